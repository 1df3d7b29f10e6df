/** Room for the CCP's 32 packets in datagrams of the default size. */
export const INITIAL_DATAGRAMS = 64;
const DATAGRAMS_MIN = 16;
/** A round that loses no more than this share is taken to have met noise. A full queue drops in runs. */
const LOSS_TOLERATED = 0.05;

/** How long after its last data a peer is acknowledged, if nothing went back for the ack to ride on. */
export const ACK_DELAY_MS = 1;
/** Timers run up to 2 ms late. So this is longer than a delayed ack, and a probe still goes within 5 ms. */
const PROBE_MS_MIN = 3;
const PROBE_MS_MAX = 250;
const PROBES_WITHOUT_BACKOFF = 3;

/** How many datagrams may be in flight. It changes once a round: when a window's worth has arrived or been lost. */
export class CongestionWindow {
  datagrams: number;
  readonly #datagramsMax: number;
  #filled = false;
  #slowStart = true;
  #arrived = 0;
  #lost = 0;

  constructor(datagramsMax: number) {
    this.#datagramsMax = datagramsMax;
    this.datagrams = Math.min(INITIAL_DATAGRAMS, datagramsMax);
  }

  /** The window has held the sender back. One that is not filled has not shown that it may grow. */
  fill(): void {
    this.#filled = true;
  }

  record(arrived: number, lost: number): void {
    this.#arrived += arrived;
    this.#lost += lost;
    const total = this.#arrived + this.#lost;
    if (total < this.datagrams) return;
    if (this.#lost > 1 && this.#lost > total * LOSS_TOLERATED) {
      const kept = Math.max(0.5, 1 - 2 * this.#lost / total);
      this.datagrams = Math.max(DATAGRAMS_MIN, this.datagrams * kept | 0);
      this.#slowStart = false;
    } else if (this.#filled) {
      const step = this.#slowStart ? this.datagrams : this.datagrams >> 4;
      this.datagrams = Math.min(this.#datagramsMax, this.datagrams + step);
    }
    this.#arrived = this.#lost = 0;
    this.#filled = false;
  }
}

/** The measured round trip, and from it when to ask again. */
export class RoundTrip {
  smoothedMs = 0.5;

  /** Falls fast and rises slowly: a late ack more often means a peer that was computing than a slower path. */
  record(sampleMs: number): void {
    const errorMs = sampleMs - this.smoothedMs;
    this.smoothedMs += errorMs < 0 ? errorMs / 2 : Math.min(errorMs, this.smoothedMs + 1) / 8;
  }

  /** How long to wait for an answer after so many went unanswered. It can be eager: a wrong guess costs one datagram. */
  patienceMs(unanswered: number): number {
    const baseMs = Math.max(PROBE_MS_MIN, 1.5 * this.smoothedMs + 1);
    const backedOffMs = baseMs * 2 ** Math.max(0, unanswered - PROBES_WITHOUT_BACKOFF);
    return Math.max(baseMs, Math.min(backedOffMs, PROBE_MS_MAX));
  }
}

/** The requests that a peer has left unanswered since it last made progress. */
export class Backoff {
  unanswered = 0;
  askedMs = -Infinity;

  ask(nowMs: number): void {
    this.unanswered++;
    this.askedMs = nowMs;
  }

  reset(): void {
    this.unanswered = 0;
  }
}
