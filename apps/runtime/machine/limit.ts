import { hostClock } from "../../../ccp/platform/mod.ts";
import { checkOptions, ParasError, type WaitOptions } from "../../../kernel/mod.ts";

/** How long a newcomer waits for a place whose last holder is on its way out, and how often it looks. */
export const VACATING_MS = 5000;
export const VACATING_LOOK_MS = 2;
/** The code of a refusal by a full machine in which there is such a place. */
export const VACATING = "vacating";

/** Gives `work` one signal for both the timeout and the caller's signal. */
export async function withLimit<T>(
  call: string,
  options: WaitOptions | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  options?.signal?.throwIfAborted?.();
  checkOptions(call, options);
  const { timeout = Infinity, signal } = options ?? {};
  const controller = new AbortController();
  const abort = (): void => controller.abort(signal!.reason);
  const expire = (): void =>
    controller.abort(new ParasError("timeout", `Cannot ${call}: timed out after ${timeout} ms`));
  const timer = timeout === Infinity ? undefined : hostClock.after(timeout, expire);
  signal?.addEventListener("abort", abort);
  try {
    return await work(controller.signal);
  } finally {
    timer?.cancel();
    signal?.removeEventListener("abort", abort);
  }
}

/** Settles as the promise does, unless the signal aborts first. */
export function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    if (signal.aborted) reject(signal.reason);
    signal.addEventListener("abort", () => reject(signal.reason));
    promise.then(resolve, reject);
  });
}

export function machineIsFull(call: string, capacity: number): ParasError {
  return new ParasError("overloaded", `Cannot ${call}: the machine is full, at its capacity of ${capacity} nodes`);
}
