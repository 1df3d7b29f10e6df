import { setImmediate } from "node:timers";
import type { Clock, Timer } from "../../hal/mod.ts";

/** A longer delay overflows setTimeout, which then fires at once. */
const DELAY_MS_MAX = 2 ** 31 - 1;

let turnCallbacks: (() => void)[] = [];

/** Kernels that share a thread resume together. One at a time, each would poll in vain for a peer that is still paused. */
function runTurn(): void {
  const callbacks = turnCallbacks;
  turnCallbacks = [];
  for (const callback of callbacks) callback();
}

/** Real time and the real event loop. */
export const hostClock: Clock = {
  nowMs: () => performance.now(),

  after(delayMs: number, callback: () => void): Timer {
    const dueMs = performance.now() + delayMs;
    // setTimeout counts whole milliseconds from the start of the turn, so it can fire early.
    const fire = (): void => {
      const leftMs = dueMs - performance.now();
      if (leftMs > 0) timeout = setTimeout(fire, Math.min(leftMs, DELAY_MS_MAX));
      else callback();
    };
    let timeout = setTimeout(fire, Math.min(delayMs, DELAY_MS_MAX));
    return { cancel: () => clearTimeout(timeout) };
  },

  nextTurn(callback: () => void): void {
    if (turnCallbacks.push(callback) === 1) setImmediate(runTurn);
  },
};
