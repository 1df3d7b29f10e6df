// Notices a sender that was asked for packets and sends none, as when it computes, so that another can be served.
//
// Such a peer is sent a probe, and counts as busy until it answers. So are those that could take its turn: the first
// of them to answer is known to be ready, and a receive does not try one busy node after another.
import type { Clock, Timer } from "../../hal/mod.ts";
import type { Peer } from "../packets/peer.ts";
import { PacketType } from "../packets/system_header.ts";
import { Line, Place } from "../support/line.ts";

/** A fetch has stalled when a whole tick has brought nothing of it. */
const TICK_MS = 5;

/** Packets that a peer has been asked for. */
export class Fetch {
  readonly place: Place<Fetch> = new Place(this);
  lastLanded = 0;
  idleTicks = 0;

  constructor(readonly landed: () => number, readonly onStall: () => void, readonly patienceTicks: number) {}

  end(): void {
    this.place.leave();
  }
}

export class Stalls {
  readonly #clock: Clock;
  readonly #look: () => void;
  readonly #fetches = new Line<Fetch>();
  /** The peers that owe an answer, and what to do when it comes, in order. */
  readonly #probed = new Map<Peer, Set<() => void>>();
  #timer: Timer | undefined = undefined;

  /** `look` empties the FIFO. */
  constructor(clock: Clock, look: () => void) {
    this.#clock = clock;
    this.#look = look;
  }

  /** `onStall` is called once at most, and not after `end`. */
  watch(landed: () => number, onStall: () => void, patienceTicks = 1): Fetch {
    const fetch = new Fetch(landed, onStall, patienceTicks);
    fetch.lastLanded = landed();
    // A tick that has begun is not a whole one.
    if (this.#timer !== undefined) fetch.idleTicks = -1;
    this.#fetches.add(fetch.place);
    this.#timer ??= this.#clock.after(TICK_MS, this.#tick);
    return fetch;
  }

  isBusy(peer: Peer): boolean {
    return this.#probed.size > 0 && this.#probed.has(peer);
  }

  /** Probes the peer, unless it owes an answer already. A callback that is given twice is called once. */
  probe(peer: Peer, onAnswer?: () => void): void {
    let callbacks = this.#probed.get(peer);
    if (callbacks === undefined) {
      this.#probed.set(peer, callbacks = new Set());
      peer.notify(PacketType.Probe, 0);
    }
    if (onAnswer !== undefined) callbacks.add(onAnswer);
  }

  answered(peer: Peer): void {
    const callbacks = this.#probed.get(peer);
    this.#probed.delete(peer);
    for (const callback of callbacks ?? []) callback();
  }

  peerDown(peer: Peer): void {
    this.#probed.delete(peer);
  }

  stop(): void {
    this.#timer?.cancel();
  }

  readonly #tick = (): void => {
    // If it is this node that has been computing, the packets are lying in the FIFO.
    this.#look();
    for (const fetch of [...this.#fetches]) {
      if (fetch.place.line === undefined) continue;
      const landed = fetch.landed();
      fetch.idleTicks = landed === fetch.lastLanded ? fetch.idleTicks + 1 : 0;
      fetch.lastLanded = landed;
      if (fetch.idleTicks < fetch.patienceTicks) continue;
      fetch.end();
      fetch.onStall();
    }
    this.#timer = this.#fetches.size === 0 ? undefined : this.#clock.after(TICK_MS, this.#tick);
  };
}
