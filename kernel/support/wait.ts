import type { Timer } from "../../hal/mod.ts";
import type { InnerOptions } from "../inner.ts";

/** Decides which limit a wait counts against, and what `close` does with it. */
export const enum Role {
  Receive = 0,
  Send = 1,
  /** A send that `close` finishes. */
  LastingSend = 2,
  Request = 3,
  /** A call of `close` itself. */
  Closing = 4,
  /** The kernel's or a server's own: it has no limit, and outlives `close`. */
  System = 5,
}

/** The operation that a wait belongs to. */
export interface Waiter {
  /** The node that can end the wait, if there is only one. */
  readonly peer?: { readonly id: number };
  /** As in `syncSend to "jobs" on node 2`. */
  describe(): string;
  /** Undoes the operation, which has just left its list. A send says whether it can no longer arrive. */
  withdraw(): boolean | undefined;
  /** Asked when the timeout runs out. True starts the timeout again. */
  isProgressing?(): boolean;
  /** Why the time ran out, if more can be said than that nothing came. */
  explainTimeout?(): string | undefined;
}

let lastResolve: (value: never) => void;
/** One executor for all promises, where the usual way makes a closure for each. */
function keepResolve(resolve: (value: never) => void): void {
  lastResolve = resolve;
}

/** A call that has not settled. One class for every kind of call keeps the code that links them monomorphic. */
export class Wait<T, W extends Waiter = Waiter> {
  readonly waiter: W;
  readonly role: Role;
  readonly promise: Promise<T> = new Promise<T>(keepResolve);
  /** Undefined once the wait has ended. */
  settle = lastResolve as ((value: unknown) => void) | undefined;

  list: WaitList<T, W> | undefined = undefined;
  previous: Wait<T, W> | undefined = undefined;
  next: Wait<T, W> | undefined = undefined;
  /** Links in the list of all the node's waits. */
  older: Wait<unknown> | undefined = undefined;
  newer: Wait<unknown> | undefined = undefined;

  timer: Timer | undefined = undefined;
  signal: AbortSignal | undefined = undefined;
  sinceMs: number | undefined = undefined;
  traceHandle = 0;
  purpose: InnerOptions["purpose"] = undefined;

  constructor(waiter: W, role: Role) {
    this.waiter = waiter;
    this.role = role;
  }

  get isHidden(): boolean {
    return typeof this.purpose === "string";
  }

  describe(): string {
    return typeof this.purpose === "object" ? this.purpose.describe() : this.waiter.describe();
  }

  awaitedNodes(): readonly number[] {
    const named = typeof this.purpose === "object" ? this.purpose.awaitedNodes?.() : undefined;
    return named ?? (this.waiter.peer === undefined ? [] : [this.waiter.peer.id]);
  }
}

/** Waits in order of arrival, any of which can leave in constant time. A wait leaves its list when it ends. */
export class WaitList<T, W extends Waiter> {
  first: Wait<T, W> | undefined = undefined;
  last: Wait<T, W> | undefined = undefined;
  size = 0;

  push(wait: Wait<T, W>): void {
    wait.list?.remove(wait);
    wait.list = this;
    wait.previous = this.last;
    if (this.last === undefined) this.first = wait;
    else this.last.next = wait;
    this.last = wait;
    this.size++;
  }

  remove(wait: Wait<T, W>): void {
    const { previous, next } = wait;
    if (previous === undefined) this.first = next;
    else previous.next = next;
    if (next === undefined) this.last = previous;
    else next.previous = previous;
    wait.list = wait.previous = wait.next = undefined;
    this.size--;
  }
}
