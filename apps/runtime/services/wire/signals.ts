// Listening to signals, and to the clock.
import { hostClock } from "../../../../ccp/platform/mod.ts";
import { ParasError, type WaitOptions } from "../../../../kernel/mod.ts";

/** One listener for each signal: adding a listener takes time in proportion to those already there. */
const callbacksBySignal = new WeakMap<AbortSignal, Set<() => void>>();

function callBack(this: AbortSignal): void {
  for (const callback of [...callbacksBySignal.get(this) ?? []]) callback();
}

/** For a signal that has not aborted yet. Returns a function that stops listening. */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  const callbacks = callbacksBySignal.get(signal) ?? new Set();
  if (callbacks.size === 0) signal.addEventListener("abort", callBack);
  callbacksBySignal.set(signal, callbacks.add(callback));
  return () => {
    if (callbacks.delete(callback) && callbacks.size === 0) signal.removeEventListener("abort", callBack);
  };
}

/** Calls `giveUp` at the timeout or the abort. Returns a function that stops waiting for them. */
export function onLimit(call: string, { timeout, signal }: WaitOptions, giveUp: (reason: unknown) => void): () => void {
  const timeOut = (): void =>
    giveUp(new ParasError("timeout", `Cannot ${call}: timed out after ${Math.round(timeout!)} ms`));
  const timer = timeout === undefined ? undefined : hostClock.after(timeout, timeOut);
  const stopListening = signal && onAbort(signal, () => giveUp(signal.reason));
  return () => {
    timer?.cancel();
    stopListening?.();
  };
}

/** The options, less the time that has passed since `startMs`. */
export function remaining<Options extends WaitOptions>(options: Options, startMs: number): Options {
  if (options.timeout === undefined) return options;
  return { ...options, timeout: Math.max(0, options.timeout - (hostClock.nowMs() - startMs)) };
}

/** Resolves once the event loop has had a turn, so that every reaction that was due has run. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => hostClock.nextTurn(resolve));
}
