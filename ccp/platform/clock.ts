// Real time and the real event loop, even while a user's test has faked the timers.
import * as timers from "node:timers";
import type { Clock, Timer } from "../../hal/mod.ts";
import { isDeno } from "./runtime.ts";
import { startStandInTimer } from "./stand_in_timer.ts";

/** A longer delay overflows setTimeout, which then fires at once. */
const DELAY_MS_MAX = 2 ** 31 - 1;

// These escape most fakes, but not those made before this import, nor Deno's `mock.timers`, which works inside them.
// So each timer is examined: only a real one has a field for its callback.
const { setTimeout, clearTimeout, setImmediate, clearImmediate } = timers;
const stopwatch = isDeno() ? performance : process.getBuiltinModule("node:perf_hooks").performance;
const nowMs: () => number = stopwatch.now.bind(stopwatch);

let turnCallbacks: (() => void)[] = [];

/** Kernels that share a thread resume together. One at a time, each would poll in vain for a peer that is still paused. */
function runTurn(): void {
  const callbacks = turnCallbacks;
  turnCallbacks = [];
  for (const callback of callbacks) callback();
}

class HostTimer implements Timer {
  readonly #dueMs: number;
  readonly #callback: () => void;
  readonly #keepsAlive: boolean;
  #timeout: NodeJS.Timeout | undefined;
  #standIn: Timer | undefined;
  #isCancelled = false;

  constructor(delayMs: number, callback: () => void, keepsAlive: boolean) {
    this.#dueMs = nowMs() + delayMs;
    this.#callback = callback;
    this.#keepsAlive = keepsAlive;
    this.#arm(delayMs);
  }

  cancel(): void {
    this.#isCancelled = true;
    // Unreferenced too, as Deno's `clearTimeout` may have been faked since.
    clearTimeout(this.#timeout?.unref());
    this.#standIn?.cancel();
  }

  #arm(leftMs: number): void {
    const delayMs = Math.min(Math.max(leftMs, 1), DELAY_MS_MAX);
    const timeout = setTimeout(this.#fire, delayMs);
    if (timeout._onTimeout === this.#fire) {
      this.#timeout = this.#keepsAlive ? timeout : timeout.unref();
    } else {
      clearTimeout(timeout);
      this.#standIn = startStandInTimer(delayMs, this.#fire, this.#keepsAlive);
    }
  }

  readonly #fire = (): void => {
    if (this.#isCancelled) return;
    // setTimeout counts whole milliseconds from the start of the turn, so it can fire early.
    const leftMs = this.#dueMs - nowMs();
    if (leftMs > 0) this.#arm(leftMs);
    else this.#callback();
  };
}

export const hostClock: Clock = {
  nowMs,

  after: (delayMs, callback) => new HostTimer(delayMs, callback, true),

  nextTurn(callback: () => void): void {
    if (turnCallbacks.push(callback) > 1) return;
    const immediate = setImmediate(runTurn);
    if (immediate._onImmediate !== undefined) return;
    clearImmediate(immediate);
    startStandInTimer(0, runTurn, true);
  },
};

/** As `hostClock.after`, but the process may end first. */
export function backgroundTimer(delayMs: number, callback: () => void): Timer {
  return new HostTimer(delayMs, callback, false);
}

/** Keeps the process, or this thread, alive until it is cancelled. */
export function holdEventLoop(): Timer {
  return new HostTimer(Infinity, () => {}, true);
}
