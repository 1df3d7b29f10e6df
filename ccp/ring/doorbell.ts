// A node's interrupt line in shared memory: one word, which any peer may ring and on which the node sleeps.
import type { Interrupts } from "../../hal/mod.ts";
import type { Board, Sleeper } from "./board.ts";
import { Bell, DOORBELL, nodeBlock } from "./layout.ts";

export class Doorbell implements Interrupts {
  readonly pollable = true;
  readonly #words: Int32Array;
  readonly #word: number;
  readonly #sleeper: Sleeper;
  readonly #askForSignals: () => void;
  #handler: (() => void) | undefined = undefined;
  /** A sleep outlasts masking, and serves the next unmasking too. */
  #sleep: Promise<void> | undefined = undefined;

  /** `askForSignals` makes peers ring for all that the node has been polling for. */
  constructor(board: Board, place: number, askForSignals: () => void) {
    this.#words = board.words;
    this.#word = nodeBlock(place) + DOORBELL;
    this.#sleeper = board.sleeper;
    this.#askForSignals = askForSignals;
  }

  get isUnmasked(): boolean {
    return this.#handler !== undefined;
  }

  unmask(handler: () => void): void {
    this.#handler = handler;
    if (!this.#tryToRest(Bell.Asleep)) return queueMicrotask(this.#interruptIfRung);
    this.#sleep ??= this.#sleeper.sleep(this.#word, Bell.Asleep).then(this.#woken);
  }

  mask(): void {
    this.#handler = undefined;
    Atomics.compareExchange(this.#words, this.#word, Bell.Asleep, Bell.Awake);
  }

  nap(limitMs: number): void {
    if (!this.#tryToRest(Bell.Napping)) return;
    this.#sleeper.block(this.#word, Bell.Napping, limitMs);
    Atomics.compareExchange(this.#words, this.#word, Bell.Napping, Bell.Awake);
  }

  keepAlive(on: boolean): void {
    this.#sleeper.keepAlive(on);
  }

  /** Resolves once no sleep refers to the memory. The bell must have been rung for the last time. */
  async close(): Promise<void> {
    this.#handler = undefined;
    this.#sleeper.keepAlive(true);
    await this.#sleep;
    this.#sleeper.keepAlive(false);
  }

  /** False if the bell has rung. */
  #tryToRest(rest: Bell): boolean {
    this.#askForSignals();
    return Atomics.compareExchange(this.#words, this.#word, Bell.Awake, rest) !== Bell.Rung;
  }

  readonly #woken = (): void => {
    this.#sleep = undefined;
    this.#interruptIfRung();
  };

  readonly #interruptIfRung = (): void => {
    const handler = this.#handler;
    if (handler === undefined) return;
    if (Atomics.load(this.#words, this.#word) === Bell.Asleep) return this.unmask(handler);
    this.#handler = undefined;
    handler();
  };
}
