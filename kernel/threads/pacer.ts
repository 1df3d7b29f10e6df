import type { Clock } from "../../hal/mod.ts";

/** How long the kernel lets a chain of microtasks keep timers and I/O waiting. */
const SLICE_MS = 1;
/** Reading the clock costs as much as a send, so it is read once in a stride of calls. */
const STRIDE_MAX = 16;
const STRIDE_MS = SLICE_MS / 8;

/** What a call returns that has finished at once, and need not be awaited. */
export const RESOLVED: Promise<void> = Promise.resolve();

/**
 * Keeps a busy node a good neighbour. Every promise that the kernel settles passes through here; once a slice is
 * used up they are all held, in order, until the event loop has had a turn.
 */
export class Pacer {
  /** Changes with each step, so that others can tell whether the program is making calls. */
  steps = 0;
  /** The latest reading of the clock. */
  #checkedMs: number;
  readonly #clock: Clock;
  #sliceStartMs: number;
  #stride = 1;
  #countdown = 1;
  #turn: Promise<void> | undefined;
  #held: (() => void)[] = [];

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#checkedMs = this.#sliceStartMs = clock.nowMs();
  }

  get isSliceOver(): boolean {
    return this.#turn !== undefined;
  }

  get isHolding(): boolean {
    return this.#held.length > 0;
  }

  /** Counts one step, and says whether its outcome must be held. */
  mustYield(): boolean {
    this.steps = this.steps + 1 & 0xfffffff;
    return --this.#countdown <= 0 && this.#checkSlice();
  }

  /** The result of a call that has finished at once. */
  done(): Promise<void> {
    return this.mustYield() ? this.nextTurn() : RESOLVED;
  }

  resolved<T>(value: T): Promise<T> {
    return this.mustYield() ? this.#heldValue(value) : Promise.resolve(value);
  }

  /** The value itself, or a promise of it if it must be held. */
  paced<T>(value: T): T | Promise<T> {
    return this.mustYield() ? this.#heldValue(value) : value;
  }

  rejected(error: unknown): Promise<never> {
    return this.mustYield() ? this.#heldError(error) : Promise.reject(error);
  }

  /** Throws, now or after the turn. Returning `rejected` from a handler is quadratic in Deno when many fail at once. */
  rethrow(error: unknown): Promise<never> {
    if (this.mustYield()) return this.#heldError(error);
    throw error;
  }

  hold<T>(settle: (value: T) => void, value: T): void {
    this.#held.push(() => settle(value));
  }

  /** Ends the slice now. Resolves when the next one starts. */
  nextTurn(): Promise<void> {
    this.#countdown = 0;
    return this.#turn ??= new Promise((resolve) => {
      this.#clock.nextTurn(() => {
        this.#startSlice();
        resolve();
      });
    });
  }

  /** Gives the slice its full length again. The calls to come may be slower than the last, so the stride starts anew. */
  renew(): void {
    this.#stride = this.#countdown = 1;
    this.#checkedMs = this.#sliceStartMs = this.#clock.nowMs();
  }

  #heldValue<T>(value: T): Promise<T> {
    return new Promise((resolve) => this.hold(resolve, value));
  }

  async #heldError(error: unknown): Promise<never> {
    await this.nextTurn();
    throw error;
  }

  #checkSlice(): boolean {
    if (this.#turn !== undefined) {
      this.#countdown = 0;
      return true;
    }
    const nowMs = this.#clock.nowMs();
    // A caller that computes between calls gets a short stride, so its slices do not run long.
    this.#stride = nowMs - this.#checkedMs > STRIDE_MS ? 1 : Math.min(2 * this.#stride, STRIDE_MAX);
    this.#countdown = this.#stride;
    this.#checkedMs = nowMs;
    if (nowMs - this.#sliceStartMs < SLICE_MS) return false;
    this.nextTurn();
    return true;
  }

  #startSlice(): void {
    this.#turn = undefined;
    this.renew();
    const held = this.#held;
    this.#held = [];
    for (const settle of held) settle();
  }
}
