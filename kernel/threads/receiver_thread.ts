// Section 7.6: woken by an interrupt, the receiver thread empties the FIFO with interrupts masked.
import type { Clock, Hal, Interrupts } from "../../hal/mod.ts";
import { Idle, IdleStrategy } from "./idling.ts";
import type { Pacer } from "./pacer.ts";
import type { Tracer } from "../support/tracer.ts";
import type { Waits } from "../support/wait_table.ts";

/** One bounded round of the node's work. Returns how much it did. */
export interface Agent {
  step(): number;
  /** Whether a step would find something to do besides the FIFO. */
  readonly hasOwnWork: boolean;
}

/** Enough for a program to get from one receive to its next. */
const STAND_BACK_TURNS = 3;
/** After this many turns in which the program had no need of it, the thread stops coming between its awaits. */
const PARK_TURNS = 8;
/** Where a look is a system call, one between every two awaits of the program would cost more than its sends. */
const TURNS_BETWEEN_COSTLY_LOOKS = 16;
const SLOW_COPY_BYTES_PER_MS = 4 * 1024 * 1024;

export class ReceiverThread {
  interrupts = 0;
  readonly #line: Interrupts;
  readonly #clock: Clock;
  readonly #pacer: Pacer;
  readonly #idle: IdleStrategy;
  readonly #tracer: Tracer | undefined;
  #agent: Agent | undefined = undefined;
  readonly #turnsBetweenLooks: number;
  #turnsToSkip = 0;
  #needlessTurns = 0;
  #awaitsTurn = false;
  /** Set while the thread is parked. */
  #unpark: (() => void) | undefined = undefined;
  /** Set while the thread sleeps. */
  #resume: (() => void) | undefined = undefined;

  constructor(hal: Hal, pacer: Pacer, tracer: Tracer | undefined) {
    this.#line = hal.interrupts;
    this.#clock = hal.clock;
    this.#pacer = pacer;
    this.#idle = new IdleStrategy(hal.clock, hal.interrupts);
    this.#turnsBetweenLooks = hal.interrupts.costlyLook ? TURNS_BETWEEN_COSTLY_LOOKS : 0;
    this.#tracer = tracer;
  }

  /** Resolves after `stop`. */
  async run(agent: Agent, waits: Waits): Promise<void> {
    this.#agent = agent;
    await undefined;
    // Each await lets the threads that were just woken run, and post their next receive, before the next poll.
    while (this.#agent !== undefined) {
      if (this.#turnsToSkip > 0 && !agent.hasOwnWork) {
        this.#turnsToSkip--;
        await (this.#needlessTurns < PARK_TURNS ? undefined : this.#park());
        continue;
      }
      this.#turnsToSkip = this.#turnsBetweenLooks;
      if (agent.step() > 0) {
        this.#needlessTurns = 0;
        this.#idle.foundWork();
        if (this.#pacer.mustYield()) await this.#yield(waits);
        else await undefined;
        continue;
      }
      const next = this.#idle.foundNothing();
      if (next === Idle.Poll) await (waits.isEmpty && ++this.#needlessTurns >= PARK_TURNS ? this.#park() : undefined);
      else if (next === Idle.YieldAndPoll) await this.#yield(waits);
      else await this.#sleep(agent, waits);
    }
  }

  stop(): void {
    this.wake();
    this.#agent = undefined;
    this.#line.keepAlive(false);
  }

  wake(): void {
    if (this.#turnsBetweenLooks === 0) this.#turnsToSkip = 0;
    this.#idle.restart();
    this.#needlessTurns = 0;
    if (this.#unpark !== undefined) this.#endParking();
    const resume = this.#resume;
    if (resume === undefined) return;
    this.#resume = undefined;
    this.#turnsToSkip = 0;
    this.#line.mask();
    resume();
  }

  /** A peer is about to copy this much before it answers. */
  expectCopy(bytes: number): void {
    this.#idle.expect(bytes / SLOW_COPY_BYTES_PER_MS);
  }

  /** The program is emptying the FIFO by itself. Getting there first would only move its messages to the pool. */
  standBack(): void {
    this.#turnsToSkip = STAND_BACK_TURNS;
    if (this.#needlessTurns < PARK_TURNS && ++this.#needlessTurns === 1) this.#idle.foundWork();
  }

  /** Does a round now, in the caller's thread. */
  look(): void {
    if (this.#agent !== undefined && this.#agent.step() > 0) this.wake();
  }

  #yield(waits: Waits): Promise<void> {
    waits.stamp();
    return this.#pacer.nextTurn();
  }

  /** Until a call has to wait, or else the next turn of the event loop. */
  #park(): Promise<void> {
    this.#awaitTurn();
    return new Promise((resolve) => this.#unpark = resolve);
  }

  #endParking(): void {
    this.#needlessTurns = this.#turnsToSkip = 0;
    this.#unpark?.();
    this.#unpark = undefined;
  }

  #awaitTurn(): void {
    if (!this.#awaitsTurn) this.#clock.nextTurn(this.#onTurn);
    this.#awaitsTurn = true;
  }

  readonly #onTurn = (): void => {
    this.#awaitsTurn = false;
    this.#endParking();
  };

  #sleep(agent: Agent, waits: Waits): Promise<void> {
    const woken = new Promise<void>((resolve) => this.#resume = resolve);
    this.#awaitTurn();
    this.#line.unmask(this.#onInterrupt);
    // A packet that came just before the unmasking raised no interrupt.
    if (agent.step() > 0) this.wake();
    waits.stamp();
    this.#line.keepAlive(!waits.isEmpty);
    return woken;
  }

  readonly #onInterrupt = (): void => {
    this.interrupts++;
    this.#tracer?.interrupted();
    // Timers and I/O had a turn during the sleep, so what woke the node need not wait for another.
    if (!this.#awaitsTurn && !this.#line.byMicrotask) this.#pacer.renew();
    this.wake();
  };
}
