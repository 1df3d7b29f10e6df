// The part of @std/async that this project uses. As in the original, the timers are the global ones, which a test may fake.

export function delay(ms: number, options: { signal?: AbortSignal; persistent?: boolean } = {}): Promise<void> {
  const { signal, persistent = true } = options;
  if (signal?.aborted) return Promise.reject(signal.reason);
  return new Promise((resolve, reject) => {
    const abort = (): void => (clearTimeout(timer), reject(signal!.reason));
    const timer = setTimeout(() => (signal?.removeEventListener("abort", abort), resolve()), ms);
    signal?.addEventListener("abort", abort, { once: true });
    if (!persistent) (timer as unknown as { unref(): void }).unref();
  });
}

/** Rejects with a DOMException named "TimeoutError", or with the reason of the signal. */
export async function deadline<T>(promise: Promise<T>, ms: number, options: { signal?: AbortSignal } = {}): Promise<T> {
  const { signal } = options;
  signal?.throwIfAborted();
  const late = Promise.withResolvers<never>();
  const abort = (): void => late.reject(signal!.reason);
  const expire = (): void => late.reject(new DOMException("Signal timed out.", "TimeoutError"));
  const timer = ms < Number.MAX_SAFE_INTEGER ? setTimeout(expire, ms) : undefined;
  signal?.addEventListener("abort", abort);
  try {
    return await Promise.race([promise, late.promise]);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
  }
}
