// How a program begins and ends: its arguments, its uncaught errors, its exit and the events before that.
import { backgroundTimer, hostClock } from "./clock.ts";
import { isDeno } from "./runtime.ts";

const TIMER_POLL_MS = 20;
const HEAP_POLL_MS = 500;

let realExit: ((code: number) => never) | undefined;
let isExiting = false;

/** A value as the runtime's console shows it, without colours. */
export function inspectValue(value: unknown, options: { breakLength?: number } = {}): string {
  const { inspect } = isDeno() ? Deno : process.getBuiltinModule("node:util");
  return inspect(value, { ...options, colors: false });
}

export function setArguments(args: readonly string[]): void {
  // The script's path stays ours. A module that finds its own there may take itself for the main one, and launch again.
  process.argv = [process.argv[0], process.argv[1] ?? "", ...args];
  if (isDeno()) Object.defineProperty(Deno, "args", { value: [...args], configurable: true });
}

/** What the program has set for its end. A worker thread has its own. */
export function exitCode(): number {
  return isDeno() ? Deno.exitCode : Number(process.exitCode ?? 0);
}

/** Runs the exit handlers and ends the process, or in a worker the thread. `interceptExit` does not see it. */
export function exitNow(code: number): never {
  isExiting = true;
  return (realExit ?? process.exit)(code);
}

/** `onExit` is called before the program's own call to exit takes effect, and may throw to prevent that. */
export function interceptExit(onExit: (code: number) => void): void {
  const intercepting = (exit: (code: number) => never) => (given?: unknown): never => {
    const code = Number(given ?? exitCode());
    if (!isExiting) onExit(code);
    isExiting = true;
    return exit(code);
  };
  process.exit = intercepting(realExit = process.exit.bind(process));
  if (!isDeno()) return;
  Deno.exit = intercepting(Deno.exit);
  unwindIfExitReturns();
}

/** Deno follows a thread's exit with an endless loop, which nothing stops if the thread has been terminated already. */
function unwindIfExitReturns(): void {
  const inner = process as unknown as { reallyExit(code: number): void }, { reallyExit } = inner;
  inner.reallyExit = (code) => {
    reallyExit(code);
    throw new Error("The thread has exited");
  };
}

/**
 * Hears of the errors and rejections that the program has no listener of its own for. They no longer end the thread.
 */
export function onUncaught(listener: (error: unknown, isRejection: boolean) => void): void {
  const isCaught = (): boolean => process.listenerCount("uncaughtException") > (isDeno() ? 0 : 1);
  // No later turn comes in which a listener could act on what an exit handler throws.
  let isEnding = false;
  const failEnding = (error: unknown): void => {
    console.error(error);
    process.exitCode = exitCode() || 1;
  };
  process.on("exit", () => isEnding = true);
  process.on("unhandledRejection", (reason) => {
    if (process.listenerCount("unhandledRejection") > 1) return;
    if (isCaught()) (process as NodeJS.EventEmitter).emit("uncaughtException", reason, "unhandledRejection");
    else listener(reason, true);
  });
  if (!isDeno()) {
    return void process.on(
      "uncaughtException",
      (error) => isEnding ? failEnding(error) : isCaught() || listener(error, false),
    );
  }
  addEventListener("unload", () => isEnding = true);
  addEventListener("error", (event) => {
    // Cancelled at once, or Deno would end the thread. Whether a later listener cancels it too shows afterwards.
    event.preventDefault();
    if (isEnding) return failEnding(event.error);
    let isHandled = isCaught();
    event.preventDefault = () => isHandled = true;
    queueMicrotask(() => isHandled || listener(event.error, false));
  });
}

/** Hears when the event loop has nothing left to do. */
export function onRunDry(listener: () => void): void {
  // A worker of Deno's hears only the second.
  process.on("beforeExit", listener).on("exit", listener);
}

/** Gives a worker thread what a main thread has and the runtime leaves out. Call it before the program loads. */
export function furnishThread(): void {
  if (isDeno()) {
    Object.assign(globalThis, { self: globalThis });
    process.on("exit", () => isExiting || dispatchEvent(new Event("unload")));
    return;
  }
  let stdin: unknown;
  const get = (): unknown =>
    stdin ??= process.getBuiltinModule("node:fs").createReadStream("", { fd: 0, autoClose: false });
  Object.defineProperty(process, "stdin", { get, configurable: true });
}

/**
 * When a worker's heap is full, Deno cuts off the code that was running, raises the limit, and as a rule lets the
 * thread go on with no word to anybody. Only the new limit shows it. Call this first, so that it comes before
 * `onRunDry`.
 */
export function onThreadHeapFull(listener: () => void): void {
  if (!isDeno()) return;
  const { getHeapStatistics } = process.getBuiltinModule("node:v8");
  const limit = getHeapStatistics().heap_size_limit;
  const check = (): void => void (getHeapStatistics().heap_size_limit > limit && listener());
  const poll = (): void => (check(), void backgroundTimer(HEAP_POLL_MS, poll));
  onRunDry(check);
  poll();
}

/**
 * Call it when a worker thread's program is over. By the time that Deno tells a worker it has run dry, no listener can
 * start more work. So the two events that allow that come as soon as no timer is left.
 */
export function announceThreadEnd(): void {
  if (!isDeno()) return;
  if (process.getActiveResourcesInfo().includes("Timeout")) {
    // From a turn of its own, where this timer is not among those left.
    return void hostClock.after(TIMER_POLL_MS, () => hostClock.nextTurn(announceThreadEnd));
  }
  dispatchEvent(new Event("beforeunload", { cancelable: true }));
  process.emit("beforeExit", exitCode());
}

export interface OutputStream {
  /** Resolves with the number of bytes taken, which is 0 if whoever shares a full pipe has made it non-blocking. */
  write(bytes: Uint8Array): Promise<number>;
}

export function standardStream(name: "stdout" | "stderr"): OutputStream {
  const write = async (bytes: Uint8Array): Promise<number> => {
    if (isDeno()) return await Deno[name].write(bytes);
    const { promise, resolve, reject } = Promise.withResolvers<number>();
    const descriptor = name === "stdout" ? 1 : 2;
    process.getBuiltinModule("node:fs").write(
      descriptor,
      bytes,
      (error, count) => error ? reject(error) : resolve(count),
    );
    return await promise;
  };
  const isFull = ({ name, code }: NodeJS.ErrnoException): boolean => name === "WouldBlock" || code === "EAGAIN";
  return { write: (bytes) => write(bytes).catch((error) => isFull(error) ? 0 : Promise.reject(error)) };
}
