// A network and a clock that exist only in memory, on which tests run the real protocol.
import * as crypto from "node:crypto";
import { setImmediate } from "node:timers";
import type { Clock, Timer } from "../../../hal/mod.ts";
import { nodeAead } from "../crypto/aead.ts";
import { pairKey } from "../crypto/keys.ts";
import type { Identity } from "../host.ts";
import { type Address, type DatagramSocket, type LinkHost, NOTHING, type Pulse } from "../mod.ts";
import { createResponder, LOOKS_BEFORE_BEATING, LOOKS_PER_SILENCE, type Responder } from "../pulse/responder.ts";

export const DATA_PORT = 7000;
export const PULSE_PORT = 7001;
const LATENCY_MS = 0.05;

export interface Flight {
  readonly from: Address;
  readonly to: Address;
  readonly bytes: Uint8Array;
}

export class Network implements Clock {
  readonly hosts = new Map<string, VirtualHost>();
  /** Sees every datagram. Returns how long it takes, or undefined to lose it. */
  route: (flight: Flight) => number | undefined = () => LATENCY_MS;
  /** Every datagram that was sent, lost or not. */
  readonly log: Flight[] = [];
  #nowMs = 0;
  /** Latest first. */
  readonly #events: { atMs: number; run: (() => void) | undefined }[] = [];

  nowMs(): number {
    return this.#nowMs;
  }

  after(delayMs: number, callback: () => void): Timer {
    const event: { atMs: number; run: (() => void) | undefined } = { atMs: this.#nowMs + delayMs, run: callback };
    this.#events.splice(this.#events.findLastIndex((other) => other.atMs > event.atMs) + 1, 0, event);
    return { cancel: () => event.run = undefined };
  }

  nextTurn(callback: () => void): void {
    this.after(0, callback);
  }

  /** Moves the clock and runs nothing, as a caller that computes does. */
  skip(ms: number): void {
    this.#nowMs += ms;
  }

  lose(chosen: (flight: Flight) => boolean): void {
    this.route = (flight) => chosen(flight) ? undefined : LATENCY_MS;
  }

  send(flight: Flight): void {
    this.log.push(flight);
    const delayMs = this.route(flight);
    if (delayMs !== undefined) this.after(delayMs, () => this.hosts.get(flight.to.host)?.arrive(flight));
  }

  /** Lets time pass until the condition holds, and fails if that takes too long. */
  async until(condition: () => boolean, limitMs = 120_000): Promise<void> {
    const endMs = this.#nowMs + limitMs;
    for (;;) {
      await new Promise((resolve) => setImmediate(resolve));
      if (condition()) return;
      while (this.#events.length > 0 && this.#events.at(-1)!.run === undefined) this.#events.pop();
      const atMs = this.#events.at(-1)?.atMs ?? Infinity;
      if (atMs > endMs) throw new Error(`Still waiting after ${limitMs} ms of virtual time`);
      this.#nowMs = Math.max(this.#nowMs, atMs);
      while (this.#events.at(-1)?.atMs === atMs) this.#events.pop()!.run?.();
    }
  }

  async pass(ms: number): Promise<void> {
    let over = false;
    this.after(ms, () => over = true);
    await this.until(() => over, Infinity);
  }

  async settle<T>(promise: Promise<T>, limitMs?: number): Promise<T> {
    let settled = false;
    promise.then(() => settled = true, () => settled = true);
    await this.until(() => settled, limitMs);
    return promise;
  }
}

/** The real responder, with no thread. */
class VirtualPulse implements Pulse {
  readonly port = PULSE_PORT;
  readonly dropped = { strangers: 0, replayed: 0 };
  readonly followed = new Map<number, Address>();
  identity: Identity | undefined;
  lookMs = Infinity;
  #responder: Responder | undefined;
  readonly #holders = new Map<number, number>();
  readonly #goodbyes = new Set<number>();

  start(identity: Identity & { readonly silenceMs: number }): void {
    this.identity = identity;
    this.lookMs = identity.silenceMs / LOOKS_PER_SILENCE;
    this.#responder = createResponder(
      { crypto, nodeAead, pairKey },
      identity,
      (place) => this.#holders.get(place) ?? 0,
    );
  }

  tick(): void {}

  confirm(member: number): void {
    this.#holders.set(member % this.identity!.nodeCount, member);
  }

  follow(member: number, address: Address): void {
    this.followed.set(member, address);
  }

  unfollow(member: number): void {
    this.followed.delete(member);
  }

  hasGoodbyeFrom(member: number): boolean {
    return this.#goodbyes.has(member);
  }

  answer(datagram: Uint8Array): Uint8Array | undefined {
    const probe = this.#responder?.read(datagram) ?? "strangers";
    if (typeof probe === "string") return void this.dropped[probe]++;
    if (probe.isLeaving) this.#goodbyes.add(probe.member);
    return this.#responder!.alive(probe);
  }

  beat(member: number): Uint8Array {
    return this.#responder!.alive({ member, isLeaving: false });
  }
}

/** "busy" blocks the event loop; "stopped" the pulse too; "dead" also loses what arrives. */
export type HostState = "running" | "busy" | "stopped" | "dead";

/** A process on a host of its own. */
export class VirtualHost implements LinkHost, DatagramSocket {
  readonly socket = this;
  readonly pollable = false;
  readonly capacityBytes = 1 << 20;
  readonly datagramsPerSendMax = 1;
  readonly address: Address;
  readonly pulse = new VirtualPulse();
  readonly clock: Clock;
  readonly #network: Network;
  readonly #waiting: Flight[] = [];
  readonly #postponed: (() => void)[] = [];
  #state: HostState = "running";
  #last: Flight | undefined;
  #callback: (() => void) | undefined;
  #beats: Timer | undefined;
  readonly #seed: string;
  #draws = 0;

  constructor(network: Network, salt = 0) {
    const number = network.hosts.size;
    this.address = { host: `10.0.${number >> 8}.${number & 0xff}`, port: DATA_PORT };
    this.#network = network;
    this.#seed = `${number} ${salt}`;
    this.clock = {
      nowMs: () => network.nowMs(),
      nextTurn: (callback) => network.nextTurn(() => this.#run(callback)),
      after: (delayMs, callback) => {
        let live = true;
        const timer = network.after(delayMs, () => this.#run(() => live && callback()));
        return { cancel: () => (live = false, timer.cancel()) };
      },
    };
    network.hosts.set(this.address.host, this);
  }

  set state(state: HostState) {
    this.#state = state;
    this.#beats?.cancel();
    if (state === "busy") this.#beatAfter(LOOKS_BEFORE_BEATING + 1);
    for (const task of this.#postponed.splice(0)) this.clock.nextTurn(task);
  }

  random(bytes: Uint8Array): void {
    bytes.set(crypto.createHash("sha256").update(`${this.#seed} ${this.#draws++}`).digest().subarray(0, bytes.length));
  }

  arrive(flight: Flight): void {
    if (this.#state === "dead") return;
    if (flight.to.port === DATA_PORT) {
      if (this.#waiting.push(flight) === 1) this.#wake();
    } else if (this.#state !== "stopped") {
      const bytes = this.pulse.answer(flight.bytes.slice());
      if (bytes !== undefined) this.#network.send({ from: flight.to, to: flight.from, bytes });
    }
  }

  send(bytes: Uint8Array, offset: number, length: number, to: Address): void {
    if (this.#state === "dead") return;
    this.#network.send({ from: this.address, to, bytes: bytes.slice(offset, offset + length) });
  }

  receive(into: Uint8Array): number {
    const flight = this.#waiting.shift();
    if (flight === undefined) return NOTHING;
    this.#last = flight;
    into.set(flight.bytes);
    return flight.bytes.length;
  }

  source(): Address {
    return this.#last!.from;
  }

  notify(callback: () => void): void {
    this.#callback = callback;
    if (this.#waiting.length > 0) this.#wake();
  }

  close(): Promise<void> {
    this.#state = "dead";
    return Promise.resolve();
  }

  #beatAfter(looks: number): void {
    if (this.pulse.lookMs === Infinity) return;
    this.#beats = this.#network.after(looks * this.pulse.lookMs, () => {
      for (const [member, to] of this.pulse.followed) {
        this.#network.send({ from: this.address, to, bytes: this.pulse.beat(member) });
      }
      this.#beatAfter(1);
    });
  }

  #wake(): void {
    this.clock.nextTurn(() => {
      const callback = this.#callback;
      if (this.#waiting.length === 0) return;
      this.#callback = undefined;
      callback?.();
    });
  }

  #run(task: () => void): void {
    if (this.#state === "running") task();
    else if (this.#state !== "dead") this.#postponed.push(task);
  }
}
