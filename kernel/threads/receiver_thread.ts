// Section 7.6: woken by an interrupt, the receiver thread empties the FIFO with interrupts masked.
// When the FIFO is empty, idling.ts says what it does.
import type { CcpListener, Clock, Hal, Interrupts, PacketMemory } from "../../hal/mod.ts";
import type { Tracer } from "../support/tracer.ts";
import type { Poller, WaitTable } from "../support/wait_table.ts";
import { Idle, type Idling } from "./idling.ts";
import type { Pacer } from "./pacer.ts";

/** What the thread does with its time. */
export interface Agent extends CcpListener {
  /** One bounded round of the node's work. Returns how much it did. */
  step(): number;
  /** Whether a step would find something to do besides the FIFO. */
  readonly hasOwnWork: boolean;
}

/**
 * A program that is making calls takes its own messages from the FIFO, and getting there first would only move them
 * to the pool. So after each call the thread lets this many awaits pass: more where a look is a system call.
 */
const STAND_BACK_AWAITS = 2;
const COSTLY_STAND_BACK_AWAITS = 8;
/** After this many calls in a row, it stops coming between the program's awaits at all. */
const CALLS_BEFORE_PARKING = 6;

export class ReceiverThread implements Poller {
  interrupts = 0;
  /** Undefined before `run` and after `stop`. */
  #agent: Agent | undefined = undefined;
  readonly #line: Interrupts;
  readonly #clock: Clock;
  readonly #pacer: Pacer;
  readonly #idling: Idling;
  readonly #tracer: Tracer | undefined;
  readonly #standBackAwaits: number;
  #stepsSeen = 0;
  #callsSeen = 0;
  #awaitsToSkip = 0;
  #isTurnDue = false;
  /** Set while the thread is parked. */
  #unpark: (() => void) | undefined = undefined;
  /** Set while the thread sleeps. */
  #resume: (() => void) | undefined = undefined;

  constructor(hal: Hal, pacer: Pacer, idling: Idling, tracer: Tracer | undefined) {
    this.#line = hal.interrupts;
    this.#clock = hal.clock;
    this.#pacer = pacer;
    this.#idling = idling;
    this.#tracer = tracer;
    this.#standBackAwaits = hal.interrupts.costlyLook ? COSTLY_STAND_BACK_AWAITS : STAND_BACK_AWAITS;
  }

  /** Resolves after `stop`. */
  async run(agent: Agent, waitTable: WaitTable): Promise<void> {
    this.#agent = agent;
    await undefined;
    while (this.#agent !== undefined) await this.#work(agent, waitTable);
  }

  stop(): void {
    this.wake();
    this.#agent = undefined;
    this.#line.keepAlive(false);
  }

  wake(): void {
    this.#idling.noteWait();
    this.#stepsSeen = this.#pacer.steps;
    this.#callsSeen = 0;
    if (this.#standBackAwaits === STAND_BACK_AWAITS) this.#awaitsToSkip = 0;
    if (this.#unpark !== undefined) this.#endParking();
    const resume = this.#resume;
    if (resume === undefined) return;
    this.#resume = undefined;
    this.#awaitsToSkip = 0;
    this.#line.mask();
    resume();
  }

  /** Does a round now, in the caller's thread. */
  look(): void {
    if (this.#agent !== undefined && this.#agent.step() > 0) this.wake();
  }

  /** Deals with one packet from the FIFO, in the caller's thread. */
  handle(from: number, memory: PacketMemory, offset: number, length: number): void {
    this.#agent!.packet(from, memory, offset, length);
    if (this.#resume !== undefined) this.wake();
  }

  /** Returns what to await. Even nothing lets those that were woken run, and post their next receive. */
  #work(agent: Agent, waitTable: WaitTable): Promise<void> | undefined {
    if (this.#standsBack() && !agent.hasOwnWork) {
      return this.#callsSeen < CALLS_BEFORE_PARKING ? undefined : this.#park(waitTable);
    }
    this.#callsSeen = 0;
    while (agent.step() === 0) {
      // The program may be waiting for nothing but that turn.
      if (this.#pacer.isSliceOver && this.#line.pollable) return this.#park(waitTable);
      this.#tracer?.idled();
      const idle = this.#idling.next(waitTable.isAwaited);
      if (idle === Idle.Microtask) return undefined;
      if (idle === Idle.Turn) return this.#park(waitTable);
      if (idle === Idle.Sleep) return this.#sleep(agent, waitTable);
    }
    this.#idling.restart();
    const mustYield = this.#pacer.mustYield();
    this.#stepsSeen = this.#pacer.steps;
    if (!mustYield) return undefined;
    waitTable.stamp();
    return this.#pacer.nextTurn();
  }

  #standsBack(): boolean {
    if (this.#stepsSeen !== this.#pacer.steps) {
      this.#stepsSeen = this.#pacer.steps;
      this.#awaitsToSkip = this.#standBackAwaits;
      this.#callsSeen++;
      this.#idling.noteWork();
    }
    if (this.#awaitsToSkip === 0) return false;
    this.#awaitsToSkip--;
    return true;
  }

  /** Until a call has to wait, or else the next turn of the event loop. */
  #park(waitTable: WaitTable): Promise<void> {
    waitTable.stamp();
    this.#awaitTurn();
    return new Promise((resolve) => this.#unpark = resolve);
  }

  #endParking(): void {
    this.#callsSeen = this.#awaitsToSkip = 0;
    this.#stepsSeen = this.#pacer.steps;
    this.#unpark?.();
    this.#unpark = undefined;
  }

  #awaitTurn(): void {
    if (!this.#isTurnDue) this.#clock.nextTurn(this.#onTurn);
    this.#isTurnDue = true;
  }

  readonly #onTurn = (): void => {
    this.#isTurnDue = false;
    this.#pacer.renew();
    this.#endParking();
  };

  #sleep(agent: Agent, waitTable: WaitTable): Promise<void> {
    const woken = new Promise<void>((resolve) => this.#resume = resolve);
    this.#awaitTurn();
    this.#line.unmask(this.#onInterrupt);
    // A packet that came just before the unmasking raised no interrupt.
    if (agent.step() > 0) this.wake();
    waitTable.stamp();
    this.#line.keepAlive(waitTable.isAwaited);
    return woken;
  }

  readonly #onInterrupt = (): void => {
    this.interrupts++;
    this.#tracer?.interrupted();
    // Timers and I/O had a turn during the sleep, so what woke the node need not wait for another.
    if (!this.#isTurnDue && !this.#line.byMicrotask) this.#pacer.renew();
    this.wake();
  };
}
