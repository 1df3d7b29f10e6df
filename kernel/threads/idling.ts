import type { Clock, Interrupts } from "../../hal/mod.ts";

/** Several times what it costs to wake a sleeping peer, so that two nodes can find each other awake. */
const SPIN_MS_MAX = 0.1;
const SPIN_MS_MIN = 0.001;
/** A wait that is known to be long may poll this many times as long. Beyond, a wake-up is lost in the noise. */
const STRETCH_MAX = 10;
/** Past this, timers and I/O get a turn between polls. A long wait has longer: a turn would delay its end. */
const UNYIELDING_MS = 0.02;
/** A node that has backed off spins in full now and then, to learn whether cores have come free. */
const PROBE_PERIOD_SLEEPS_MIN = 16;
const PROBE_PERIOD_SLEEPS_MAX = 128;
/** A reply from a polling peer comes within this many polls, and so costs no reading of the clock. */
const UNTIMED_POLLS = 128;
const POLLS_PER_READING = 8;

export const enum Idle {
  Poll = 0,
  YieldAndPoll = 1,
  Sleep = 2,
}

/**
 * Decides how long the receiver thread polls before it sleeps. Polling that finds work earns more of it, and polling
 * that ends in sleep earns less, so nodes that share a core soon stop taking it from each other.
 */
export class IdleStrategy {
  readonly #clock: Clock;
  readonly #pollable: boolean;
  readonly #untimedPolls: number;
  #budgetMs = SPIN_MS_MAX;
  #stretch = 1;
  /** A long wait begins with a turn of the event loop, which costs nothing there, so that none falls due at its end. */
  #isTurnFree = false;
  #probing = false;
  #probePeriodSleeps = PROBE_PERIOD_SLEEPS_MIN;
  #sleepsSinceProbe = 0;
  #pollsUntilReading = UNTIMED_POLLS;
  #timing = false;
  #startMs = 0;

  constructor(clock: Clock, { pollable, costlyLook }: Interrupts) {
    this.#clock = clock;
    this.#pollable = pollable;
    this.#untimedPolls = costlyLook ? POLLS_PER_READING : UNTIMED_POLLS;
  }

  get #allowanceMs(): number {
    return (this.#probing ? SPIN_MS_MAX : this.#budgetMs) * this.#stretch;
  }

  /** Something has happened that a peer may soon answer. */
  restart(): void {
    this.#timing = false;
    this.#pollsUntilReading = this.#budgetMs === SPIN_MS_MAX ? this.#untimedPolls : 2;
  }

  /** Until the next sleep, an answer may take this long although the peer is working on it. */
  expect(delayMs: number): void {
    this.#stretch = Math.min(1 + delayMs / SPIN_MS_MAX, STRETCH_MAX);
    this.#isTurnFree = delayMs > SPIN_MS_MAX;
  }

  foundWork(): void {
    // Work that turns up after the allowance came while another thread had this core, and not by polling.
    if (this.#timing && this.#budgetMs < SPIN_MS_MAX && this.#clock.nowMs() - this.#startMs < this.#allowanceMs) {
      this.#budgetMs = this.#probing ? SPIN_MS_MAX : Math.min(2 * this.#budgetMs, SPIN_MS_MAX);
      this.#probePeriodSleeps = PROBE_PERIOD_SLEEPS_MIN;
    }
    this.#probing = false;
    this.restart();
  }

  foundNothing(): Idle {
    if (!this.#pollable) return Idle.Sleep;
    if (--this.#pollsUntilReading > 0) return Idle.Poll;
    this.#pollsUntilReading = POLLS_PER_READING;
    const nowMs = this.#clock.nowMs();
    if (!this.#timing) {
      this.#timing = true;
      this.#startMs = nowMs;
      this.#probing = this.#sleepsSinceProbe >= this.#probePeriodSleeps;
      if (this.#probing) this.#sleepsSinceProbe = 0;
    }
    const spunMs = nowMs - this.#startMs;
    const isTurnFree = this.#isTurnFree;
    this.#isTurnFree = false;
    if (spunMs < this.#allowanceMs) {
      if (isTurnFree) return Idle.YieldAndPoll;
      return spunMs < UNYIELDING_MS + (this.#stretch - 1) * SPIN_MS_MAX / 2 ? Idle.Poll : Idle.YieldAndPoll;
    }
    this.#budgetMs = Math.max(this.#budgetMs / 2, SPIN_MS_MIN);
    if (this.#probing) this.#probePeriodSleeps = Math.min(2 * this.#probePeriodSleeps, PROBE_PERIOD_SLEEPS_MAX);
    this.#sleepsSinceProbe++;
    this.#stretch = 1;
    this.restart();
    return Idle.Sleep;
  }
}
