// Processes sleep on futexes, as `Atomics.wait` refuses memory that is mapped from a file.
import { addressIn, openLibc, pointerAt, pointerTo } from "../platform/ffi.ts";
import type { Pointer } from "../platform/ffi_types.ts";
import { needsTimeLimit, setKeepsAlive } from "../platform/off_thread.ts";
import { archName } from "../platform/runtime.ts";
import type { Sleeper } from "./board.ts";

const FUTEX = { name: "syscall", parameters: ["i32", "pointer", "i32", "i32", "pointer"], result: "i32" } as const;
const SYMBOLS = { futex: FUTEX, futexOffThread: { ...FUTEX, nonblocking: true } } as const;
const FUTEX_WAIT = 0;
const FUTEX_WAKE = 1;
/** A node may nap while an earlier sleep of its own still stands. */
const SLEEPERS_MAX = 2;
/** A `struct timespec`. A sleep that ends for no reason is begun again. */
const HALF_A_SECOND = BigInt64Array.of(0n, 500_000_000n);

export class FutexSleeper implements Sleeper {
  readonly #libc = openLibc(SYMBOLS);
  readonly #callNumber = archName() === "arm64" ? 98 : 202;
  readonly #base: number;
  readonly #pointers = new Map<number, Pointer>();
  /** A `struct timespec`. */
  readonly #limit = new Int32Array(new ArrayBuffer(16));
  readonly #limitPointer = pointerTo(this.#limit);
  readonly #sleepLimit = needsTimeLimit() ? pointerTo(HALF_A_SECOND) : null;
  #sleep: Promise<unknown> | undefined = undefined;
  #keepsAlive = false;

  constructor(base: Pointer) {
    this.#base = addressIn(base);
  }

  sleep(word: number, value: number): Promise<unknown> {
    const sleep = this.#libc.futexOffThread(
      this.#callNumber,
      this.#pointerTo(word),
      FUTEX_WAIT,
      value,
      this.#sleepLimit,
    );
    if (!this.#keepsAlive) setKeepsAlive(sleep, false);
    this.#sleep = sleep;
    return sleep.then(this.#woken);
  }

  block(word: number, value: number, limitMs: number): void {
    this.#limit[0] = limitMs / 1000;
    this.#limit[2] = limitMs % 1000 * 1e6;
    this.#libc.futex(this.#callNumber, this.#pointerTo(word), FUTEX_WAIT, value, this.#limitPointer);
  }

  wake(word: number): void {
    this.#libc.futex(this.#callNumber, this.#pointerTo(word), FUTEX_WAKE, SLEEPERS_MAX, null);
  }

  keepAlive(on: boolean): void {
    if (on !== this.#keepsAlive && this.#sleep !== undefined) setKeepsAlive(this.#sleep, on);
    this.#keepsAlive = on;
  }

  readonly #woken = (): void => {
    this.#sleep = undefined;
  };

  #pointerTo(word: number): Pointer {
    let pointer = this.#pointers.get(word);
    if (pointer === undefined) this.#pointers.set(word, pointer = pointerAt(this.#base + 4 * word));
    return pointer;
  }
}
