import type { Ccp, CcpListener, Clock, Interrupts, Timer, Transmitter } from "../../../hal/mod.ts";
import { Napper } from "../../nap.ts";
import { ACK_DELAY_MS } from "./congestion.ts";
import { FaultySocket } from "../drivers/faults.ts";
import type { LinkHost } from "../host.ts";
import { checkLiveness } from "./liveness.ts";
import { LEFT, type Peer } from "./peer.ts";
import { askBeforeSleep, retry, sayGoodbye } from "./retry.ts";
import type { Station } from "./station.ts";
import { ABORT } from "./wire.ts";

/** The finest step of the link's one timer. */
const TICK_MS = 1;
/** Nothing answers an ABORT, so it is simply repeated. */
const ABORTS = 4;
/** Enough polls to empty the largest socket buffer. */
const DRAIN_POLLS_MAX = 256;
const DEAF: CcpListener = { packet() {}, room() {}, down() {} };

/** The CCP and its interrupt line over a station: decides when the socket is read and when timers run. */
export class Link implements Ccp, Interrupts {
  readonly nodeId: number;
  readonly nodeCount: number;
  readonly pollable: boolean;
  readonly costlyLook: boolean;
  readonly #station: Station;
  readonly #host: LinkHost;
  readonly #timers: Pick<Clock, "after">;
  readonly #napper: Napper;
  #napDue = false;
  #timer: Timer | undefined;
  #roundAtMs: number;
  /** Whether `receive` was called since the last tick. */
  #polled = false;
  #handler: (() => void) | undefined;
  #keepAlive = false;
  #keptAlive = false;
  /** Callers of `#until`. */
  #waits: { done(): boolean; resolve(): void }[] = [];
  #closing: Promise<void> | undefined;

  constructor(station: Station, host: LinkHost) {
    this.nodeId = station.settings.nodeId;
    this.nodeCount = station.settings.nodeCount;
    this.pollable = station.socket.pollable;
    // Each poll is a system call. Without polling, those are few anyway.
    this.costlyLook = this.pollable;
    this.#station = station;
    this.#host = host;
    this.#napper = new Napper(station.socket.wait);
    this.#timers = host.backgroundTimers ?? host.clock;
    this.#roundAtMs = host.clock.nowMs();
    station.hurry = () => this.#tickAfter(ACK_DELAY_MS);
    station.hurry();
  }

  transmitter(peer: number): Transmitter {
    return this.#peer(peer);
  }

  receive(listener: CcpListener): number {
    if (this.#closing !== undefined) return 0;
    const station = this.#station;
    this.#polled = true;
    station.reported = 0;
    // An answer that the program has just written should not wait for a read.
    station.flush();
    const more = station.poll(listener);
    if (this.#waits.length > 0) this.#endWaits();
    return station.reported || (more ? 1 : 0);
  }

  flush(): Promise<void> {
    const { flush, unsettled } = this.#station;
    flush();
    for (const peer of unsettled) if (!peer.outbox.empty) peer.ping();
    return this.#until(() => unsettled.every((peer) => peer.outbox.empty));
  }

  close(orderly: boolean): Promise<void> {
    return this.#closing ??= this.#close(orderly);
  }

  declareDown(node: number, reason: string): void {
    const station = this.#station, peer = this.#peer(node);
    station.clock.nextTurn(() => {
      if (this.#closing === undefined) {
        // Its last packets, and its goodbye, may still be in the socket.
        for (let polls = 0; polls < DRAIN_POLLS_MAX && station.poll(undefined); polls++);
      }
      if (station.pulse?.goodbyes[node]) peer.depart(LEFT);
      peer.expel(reason);
      this.#afterWork();
    });
  }

  stats(): Record<string, unknown> {
    const { counters, peers, socket, arena, pulse } = this.#station;
    return {
      ...(this.#host.socket.name && { driver: this.#host.socket.name }),
      ...counters,
      strangers: counters.strangers + (pulse?.strangers[0] ?? 0),
      peers: peers.size,
      receiveBufferBytes: arena.memory.bytes.length,
      ...(socket instanceof FaultySocket && { faults: { ...socket.injected } }),
    };
  }

  unmask(handler: () => void): void {
    if (this.#closing !== undefined) return;
    const station = this.#station;
    this.#handler = handler;
    this.#holdProcess();
    for (const peer of station.unsettled) askBeforeSleep(station, peer);
    if (this.#napDue) return;
    this.#napDue = this.#napper.wanted();
    // A turn later the program has done all that it can, so a nap holds up none of its microtasks.
    if (this.#napDue) station.clock.nextTurn(this.#nap);
    else station.socket.notify(this.#onReadable);
  }

  mask(): void {
    this.#handler = undefined;
  }

  keepAlive(on: boolean): void {
    this.#keepAlive = on;
    // While the line is masked nobody sleeps, so `unmask` is soon enough to start holding.
    if (!on || this.#handler !== undefined) this.#holdProcess();
  }

  #peer(id: number): Peer {
    if (!Number.isInteger(id) || id < 0 || id >= this.nodeCount || id === this.nodeId) {
      throw new RangeError(`Node ${id} is no peer of node ${this.nodeId} in a machine of ${this.nodeCount}`);
    }
    return this.#station.peer(id);
  }

  #holdProcess(): void {
    const on = this.#waits.length > 0 || (this.#keepAlive && !this.#station.closed);
    if (on !== this.#keptAlive) this.#host.keepAlive?.(this.#keptAlive = on);
  }

  readonly #nap = (): void => {
    this.#napDue = false;
    if (this.#handler === undefined) return;
    if (this.#keepAlive && this.#napper.nap()) this.#raise();
    else this.#station.socket.notify(this.#onReadable);
  };

  readonly #onReadable = (): void => {
    if (this.#closing === undefined) return this.#raise();
    if (this.#station.closed) return;
    this.#station.poll(DEAF);
    this.#endWaits();
    this.#station.socket.notify(this.#onReadable);
  };

  #raise(): void {
    const handler = this.#handler;
    this.#handler = undefined;
    handler?.();
  }

  #afterWork(): void {
    if (this.#waits.length > 0) this.#endWaits();
    if (this.#station.hasNews) this.#raise();
  }

  #tickAfter(delayMs: number): void {
    this.#timer?.cancel();
    this.#station.hurried = delayMs <= ACK_DELAY_MS;
    if (!this.#station.closed) this.#timer = this.#timers.after(delayMs, this.#tick);
  }

  readonly #tick = (): void => {
    const station = this.#station, { unsettled } = station;
    // The protocol goes on while nobody calls `receive`, and never blames a peer for an answer that lies unread.
    if (this.#closing !== undefined) station.poll(DEAF);
    else if (!this.#polled && this.#handler === undefined) station.poll(undefined);
    this.#polled = false;

    const nowMs = station.clock.nowMs();
    if (nowMs >= this.#roundAtMs) this.#roundAtMs = checkLiveness(station, nowMs, this.#roundAtMs);
    let nextMs = this.#roundAtMs, kept = 0;
    for (const peer of unsettled) {
      const dueMs = retry(station, peer, nowMs);
      nextMs = Math.min(nextMs, dueMs);
      if (dueMs < Infinity) unsettled[kept++] = peer;
      else peer.inUnsettled = false;
    }
    unsettled.length = kept;
    this.#tickAfter(Math.max(TICK_MS, nextMs - nowMs));
    this.#afterWork();
  };

  /** Resolves when `done` holds after a read of the socket or a tick. The process stays alive meanwhile. */
  #until(done: () => boolean): Promise<void> {
    if (done()) return Promise.resolve();
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#waits.push({ done, resolve });
    this.#holdProcess();
    return promise;
  }

  #endWaits(): void {
    if (!this.#waits.some((wait) => wait.done())) return;
    this.#waits = this.#waits.filter((wait) => !wait.done() || void wait.resolve());
    this.#holdProcess();
  }

  async #close(orderly: boolean): Promise<void> {
    const station = this.#station;
    this.mask();
    station.flush();
    if (orderly) {
      station.socket.notify(this.#onReadable);
      // Node 0 hears last, because it tells whoever asks that this node has nothing more to send.
      await this.#leave((peer) => peer.id !== 0);
      await this.#leave(() => true);
    }
    for (const peer of station.peers.values()) {
      for (let i = 0; i < ABORTS && peer.departure === undefined && !orderly; i++) peer.signal(ABORT);
      peer.depart(LEFT);
    }
    station.closed = true;
    this.#timer?.cancel();
    this.#endWaits();
    this.#holdProcess();
    await station.socket.close();
  }

  /** Says goodbye to the chosen peers, and to any such that turn up meanwhile. */
  async #leave(chosen: (peer: Peer) => boolean): Promise<void> {
    const station = this.#station;
    for (;;) {
      const peers = [...station.peers.values()].filter((peer) => chosen(peer) && peer.departure === undefined);
      if (peers.length === 0) return;
      for (const peer of peers) {
        sayGoodbye(peer);
        peer.askedMs = station.clock.nowMs();
        station.attend(peer);
      }
      await this.#until(() => peers.every((peer) => peer.departure !== undefined));
    }
  }
}
