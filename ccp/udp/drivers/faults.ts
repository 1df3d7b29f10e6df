import type { Clock, Timer } from "../../../hal/mod.ts";
import type { Address } from "../address.ts";
import type { DatagramSocket } from "../host.ts";

/** What to do to outgoing datagrams. The first three are probabilities. */
export interface Faults {
  readonly loss?: number;
  readonly dup?: number;
  /** A reordered datagram is held back for up to 2 ms, while others pass. */
  readonly reorder?: number;
  /** Added to every datagram. */
  readonly delayMs?: number;
  /** Each node mixes its id in. Default 0. */
  readonly seed?: number;
}

const REORDER_MS_MAX = 2;

/** Reads "loss=0.1,dup=0.05,reorder=0.1,delay=5", or any part of it. Throws a RangeError that says what is wrong. */
export function parseFaults(text: string): Faults {
  const faults: Record<string, number> = {};
  for (const item of text.split(",")) {
    const refuse = (why: string) => new RangeError(`Cannot parse the fault ${JSON.stringify(item)}: ${why}`);
    const [, name, digits] = /^\s*(loss|dup|reorder|delay)=(.*)$/.exec(item) ?? [];
    if (name === undefined) throw refuse("expected loss=P, dup=P, reorder=P or delay=MS");
    const key = name === "delay" ? "delayMs" : name, value = digits.trim() === "" ? NaN : Number(digits);
    if (key in faults) throw refuse(`${name} is given twice`);
    if (name === "delay" && !(value >= 0 && value < Infinity)) throw refuse("expected a number of milliseconds");
    if (name !== "delay" && !(value >= 0 && value <= 1)) throw refuse("expected a probability from 0 to 1");
    faults[key] = value;
  }
  return faults;
}

interface Delayed {
  readonly dueMs: number;
  readonly datagram: Uint8Array;
  readonly to: Address;
}

/** Wraps a socket, and loses, duplicates, reorders and delays what is sent through it. */
export class FaultySocket implements DatagramSocket {
  readonly pollable: boolean;
  readonly capacityBytes: number;
  readonly datagramsPerSendMax: number;
  readonly wait: DatagramSocket["wait"];
  readonly injected = { lost: 0, duplicated: 0, reordered: 0 };
  readonly #socket: DatagramSocket;
  readonly #faults: Required<Faults>;
  readonly #datagramBytes: number;
  readonly #clock: Pick<Clock, "nowMs" | "after">;
  /** Soonest first. */
  readonly #delayed: Delayed[] = [];
  #timer: Timer | undefined;
  #state: number;

  constructor(
    socket: DatagramSocket,
    { loss = 0, dup = 0, reorder = 0, delayMs = 0, seed = 0 }: Faults,
    { nodeId = 0, datagramBytes }: { nodeId: number | undefined; datagramBytes: number },
    clock: Pick<Clock, "nowMs" | "after">,
  ) {
    this.pollable = socket.pollable;
    this.capacityBytes = socket.capacityBytes;
    this.datagramsPerSendMax = socket.datagramsPerSendMax;
    this.wait = socket.wait;
    this.#socket = socket;
    this.#faults = { loss, dup, reorder, delayMs, seed };
    this.#datagramBytes = datagramBytes;
    this.#clock = clock;
    this.#state = scramble(scramble(seed) + nodeId);
  }

  send(bytes: Uint8Array, offset: number, length: number, to: Address): void {
    const { loss, dup, reorder, delayMs } = this.#faults;
    const end = offset + length;
    // Datagrams that are left alone still go in runs, so that a fault costs no more than it would on a network.
    let run = offset;
    for (let at = offset; at < end; at += this.#datagramBytes) {
      const lost = this.#chance(loss), duplicated = !lost && this.#chance(dup);
      const reordered = !lost && this.#chance(reorder);
      if (!lost && !duplicated && !reordered && delayMs === 0) continue;
      if (at > run) this.#socket.send(bytes, run, at - run, to);
      run = Math.min(at + this.#datagramBytes, end);
      if (lost) {
        this.injected.lost++;
        continue;
      }
      if (duplicated) this.injected.duplicated++;
      if (reordered) this.injected.reordered++;
      const datagram = bytes.slice(at, run);
      this.#sendAfter(delayMs + (reordered ? REORDER_MS_MAX * this.#random() : 0), datagram, to);
      if (duplicated) this.#sendAfter(delayMs, datagram, to);
    }
    if (end > run) this.#socket.send(bytes, run, end - run, to);
  }

  receive(into: Uint8Array): number {
    return this.#socket.receive(into);
  }

  source(): Address {
    return this.#socket.source();
  }

  notify(callback: () => void): void {
    this.#socket.notify(callback);
  }

  stats(): Record<string, unknown> {
    return { ...this.#socket.stats?.(), faults: { ...this.injected } };
  }

  close(): Promise<void> {
    // A network would still deliver these.
    this.#release(Infinity);
    return this.#socket.close();
  }

  #sendAfter(delayMs: number, datagram: Uint8Array, to: Address): void {
    if (delayMs === 0) return this.#socket.send(datagram, 0, datagram.length, to);
    const nowMs = this.#clock.nowMs(), dueMs = nowMs + delayMs;
    const place = this.#delayed.findLastIndex((other) => other.dueMs <= dueMs) + 1;
    this.#delayed.splice(place, 0, { dueMs, datagram, to });
    if (place === 0) this.#release(nowMs);
  }

  /** Sends what is due, and sets the timer for the rest. */
  #release(nowMs: number): void {
    this.#timer?.cancel();
    while (this.#delayed.length > 0 && this.#delayed[0].dueMs <= nowMs) {
      const { datagram, to } = this.#delayed.shift()!;
      this.#socket.send(datagram, 0, datagram.length, to);
    }
    if (this.#delayed.length === 0) return;
    const { dueMs } = this.#delayed[0];
    this.#timer = this.#clock.after(dueMs - nowMs, () => this.#release(Math.max(dueMs, this.#clock.nowMs())));
  }

  #chance(probability: number): boolean {
    return probability > 0 && this.#random() < probability;
  }

  #random(): number {
    this.#state = (this.#state + 0x9e3779b9) | 0;
    return (scramble(this.#state) >>> 0) / 2 ** 32;
  }
}

/** Spreads each bit over all 32. */
function scramble(value: number): number {
  value = Math.imul(value ^ value >>> 16, 0x85ebca6b);
  value = Math.imul(value ^ value >>> 13, 0xc2b2ae35);
  return value ^ value >>> 16;
}
