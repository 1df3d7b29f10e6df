// A timer made of what no test framework fakes: a wait on shared memory, and a message port to keep the process alive.
import type { MessagePort } from "node:worker_threads";
import type { Timer } from "../../hal/mod.ts";

/** A wait of no time would end within this turn of the event loop. */
const SHORTEST_MS = 0.001;

let holder: MessagePort | undefined;
let holdCount = 0;

function hold(): void {
  if (holdCount++ > 0) return;
  holder = new (process.getBuiltinModule("node:worker_threads").MessageChannel)().port1;
  holder.on("message", () => {});
}

function release(): void {
  if (--holdCount === 0) holder!.close();
}

/** With no delay, it calls back in the next turn of the event loop. */
export function startStandInTimer(delayMs: number, callback: () => void, keepsAlive: boolean): Timer {
  const word = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  let isCancelled = false;
  if (keepsAlive) hold();
  (Atomics.waitAsync(word, 0, 0, Math.max(delayMs, SHORTEST_MS)).value as Promise<unknown>).then(() => {
    try {
      if (!isCancelled) callback();
    } finally {
      if (keepsAlive) release();
    }
  });
  return {
    cancel(): void {
      isCancelled = true;
      Atomics.notify(word, 0);
    },
  };
}
