// Every call that waits is registered here, so that every wait can be ended and explained.
import type { Clock } from "../../hal/mod.ts";
import type { WaitOptions } from "../api.ts";
import type { InnerOptions, WaitReport } from "../inner.ts";
import { type ErrorCode, ParasError } from "../errors.ts";
import { WAITING_REQUESTS_MAX, WAITING_SENDS_MAX } from "../limits.ts";
import type { Pacer } from "../threads/pacer.ts";
import type { Tracer } from "./tracer.ts";
import { Role, Wait, type Waiter, type WaitList } from "./wait.ts";

/** What waits need of the receiver thread. */
export interface Poller {
  wake(): void;
  look(): void;
}

interface Subscription {
  readonly waits: Set<Wait<unknown>>;
  readonly onAbort: () => void;
}

export class WaitTable {
  readonly #clock: Clock;
  readonly #pacer: Pacer;
  readonly #poller: Poller;
  readonly #tracer: Tracer | undefined;
  readonly #countByRole = new Int32Array(Role.System + 1);
  /** One listener for each signal: adding a listener takes time in proportion to those already there. */
  readonly #subscriptions = new WeakMap<AbortSignal, Subscription>();
  #newest: Wait<unknown> | undefined = undefined;
  #foregroundCount = 0;

  constructor(clock: Clock, pacer: Pacer, poller: Poller, tracer: Tracer | undefined) {
    this.#clock = clock;
    this.#pacer = pacer;
    this.#poller = poller;
    this.#tracer = tracer;
  }

  /** Whether any call waits, other than in the background. */
  get isAwaited(): boolean {
    return this.#foregroundCount > 0;
  }

  count(role: Role): number {
    return this.#countByRole[role];
  }

  /** Throws "overloaded" if so many more waits in this role would pass its limit. */
  admit(call: string, role: Role, count = 1): void {
    if (role === Role.System) return;
    const isRequest = role === Role.Request;
    const waiting = isRequest ? this.count(role) : this.count(Role.Send) + this.count(Role.LastingSend);
    if (waiting + count <= (isRequest ? WAITING_REQUESTS_MAX : WAITING_SENDS_MAX)) return;
    const what = isRequest ? "name calls, watches and group calls" : "sends";
    throw new ParasError("overloaded", `Cannot ${call}: ${waiting} ${what} are already waiting on this node`);
  }

  begin<T, W extends Waiter>(waiter: W, role: Role, options: WaitOptions | undefined): Wait<T, W> {
    const wait = new Wait<T, W>(waiter, role);
    wait.older = this.#newest;
    if (this.#newest !== undefined) this.#newest.newer = wait;
    this.#newest = wait;
    this.#countByRole[role]++;
    if (options !== undefined) {
      wait.purpose = (options as InnerOptions).purpose;
      if (options.timeout !== undefined) this.#startTimer(wait, options.timeout);
      if (options.signal !== undefined) this.#subscribe(wait, options.signal);
    }
    if (wait.purpose !== "background") this.#foregroundCount++;
    if (this.#tracer !== undefined && role !== Role.System) {
      wait.traceHandle = this.#tracer.waitBegan(wait.describe(), wait.purpose);
    }
    this.#poller.wake();
    return wait;
  }

  resolve<T>(wait: Wait<T>, value: T): void {
    const settle = wait.settle;
    if (settle === undefined) return;
    this.#end(wait, "done");
    if (this.#pacer.mustYield()) this.#pacer.hold(settle, value);
    else settle(value);
  }

  /** Withdraws the operation and rejects with `Cannot <operation>: <reason>`. */
  fail(wait: Wait<unknown>, code: ErrorCode, reason: string, length?: number): void {
    this.#reject(wait, code, (withdrawn) => {
      const details = { length, withdrawn: code === "timeout" ? withdrawn : undefined };
      if (details.withdrawn !== undefined) reason += withdrawn ? "; it will not be delivered" : "; it may still arrive";
      return new ParasError(code, `Cannot ${wait.describe()}: ${reason}`, details);
    });
  }

  /** Withdraws the operation, and rejects with the error of a step that it depended on. */
  reject(wait: Wait<unknown>, error: unknown): void {
    this.#reject(wait, error instanceof ParasError ? error.code : "aborted", () => error);
  }

  /** Newest first, here and below: withdrawing an older send would let the next one go out. */
  failAll<T, W extends Waiter>(list: WaitList<T, W>, code: ErrorCode, reason: string): void {
    while (list.last !== undefined) this.fail(list.last, code, reason);
  }

  /** For a caller that transferred or shrank a buffer while the kernel was using it. */
  failDetached(wait: Wait<unknown>): void {
    const problem = `Cannot ${wait.describe()}: its buffer was transferred or resized before the call settled`;
    this.#reject(wait, "aborted", () => new TypeError(problem));
  }

  /** Fails a wait that the program's own tidying up has ended, so that nobody need be listening. */
  dismiss(wait: Wait<unknown>, code: ErrorCode, reason: string): void {
    wait.promise.catch(() => {});
    this.fail(wait, code, reason);
  }

  close(roles: readonly Role[]): void {
    for (const wait of this.#all().reverse()) {
      if (roles.includes(wait.role)) this.dismiss(wait, "closed", "the kernel has closed");
    }
  }

  /** Resolves when every wait now in this role has ended, either way. */
  async ended(role: Role): Promise<void> {
    await Promise.allSettled(this.#all().filter((wait) => wait.role === role).map((wait) => wait.promise));
  }

  /** Notes when the latest waits began. Starting a wait reads no clock, so this is done when the node goes idle. */
  stamp(): void {
    let nowMs: number | undefined;
    for (let wait = this.#newest; wait !== undefined && wait.sinceMs === undefined; wait = wait.older) {
      wait.sinceMs = nowMs ??= this.#clock.nowMs();
    }
  }

  /** The program's waits, oldest first. */
  report(): WaitReport[] {
    this.stamp();
    const nowMs = this.#clock.nowMs();
    return this.#all()
      .filter((wait) => wait.role !== Role.System)
      .map((wait) => ({
        description: wait.describe(),
        waitedMs: nowMs - wait.sinceMs!,
        awaitedNodes: wait.awaitedNodes(),
        isHidden: wait.isHidden,
      }));
  }

  #all(): Wait<unknown>[] {
    const all: Wait<unknown>[] = [];
    for (let wait = this.#newest; wait !== undefined; wait = wait.older) all.push(wait);
    return all.reverse();
  }

  #end(wait: Wait<unknown>, outcome: string): void {
    wait.settle = undefined;
    wait.list?.remove(wait);
    const { older, newer } = wait;
    if (older !== undefined) older.newer = newer;
    if (newer !== undefined) newer.older = older;
    else this.#newest = older;
    wait.older = wait.newer = undefined;
    this.#countByRole[wait.role]--;
    if (wait.purpose !== "background") this.#foregroundCount--;
    wait.timer?.cancel();
    if (wait.signal !== undefined) this.#unsubscribe(wait, wait.signal);
    if (this.#tracer !== undefined && wait.role !== Role.System) this.#tracer.waitEnded(wait.traceHandle, outcome);
  }

  #reject(wait: Wait<unknown>, outcome: string, makeError: (withdrawn: boolean | undefined) => unknown): void {
    const settle = wait.settle;
    if (settle === undefined) return;
    this.#end(wait, outcome);
    const error = makeError(wait.waiter.withdraw());
    const isOurs = error !== wait.signal?.reason;
    const reject = (): void => settle(throwAtCaller(error, isOurs));
    if (this.#pacer.mustYield()) this.#pacer.hold(reject, undefined);
    else reject();
    // The receiver thread lets go of the process if this was the last wait.
    this.#poller.wake();
  }

  #startTimer(wait: Wait<unknown>, timeoutMs: number): void {
    if (timeoutMs === Infinity) return;
    wait.timer = this.#clock.after(timeoutMs, () => {
      // After a long computation the answer may be lying in the FIFO, on time.
      this.#poller.look();
      if (wait.settle === undefined) return;
      if (wait.waiter.isProgressing?.()) return this.#startTimer(wait, timeoutMs);
      const cause = wait.waiter.explainTimeout?.();
      this.fail(wait, "timeout", `timed out after ${Math.round(timeoutMs)} ms${cause ? `; ${cause}` : ""}`);
    });
  }

  #subscribe(wait: Wait<unknown>, signal: AbortSignal): void {
    let subscription = this.#subscriptions.get(signal);
    if (subscription === undefined) {
      const waits = new Set<Wait<unknown>>();
      const onAbort = (): void => {
        for (const aborted of [...waits].reverse()) this.#reject(aborted, "aborted", () => signal.reason);
      };
      this.#subscriptions.set(signal, subscription = { waits, onAbort });
    }
    if (subscription.waits.size === 0) signal.addEventListener("abort", subscription.onAbort);
    subscription.waits.add(wait);
    wait.signal = signal;
  }

  #unsubscribe(wait: Wait<unknown>, signal: AbortSignal): void {
    const { waits, onAbort } = this.#subscriptions.get(signal)!;
    waits.delete(wait);
    if (waits.size === 0) signal.removeEventListener("abort", onAbort);
  }
}

/**
 * An error made in the receiver thread has a stack that tells the user nothing. Two turns on, this promise is chained
 * to the one that the user awaits, and V8 puts the user's own async frames in the stack. It also has a handler by
 * then: Deno takes quadratic time over promises that are rejected before they have one.
 */
async function throwAtCaller(error: unknown, isOurs: boolean): Promise<never> {
  await undefined;
  await undefined;
  if (isOurs) Error.captureStackTrace?.(error as Error, throwAtCaller);
  throw error;
}
