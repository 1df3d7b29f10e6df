// A node's totals. They take little room, so they cover the whole run even when its events are dropped.

/** What one node sent to another. */
export interface Traffic {
  readonly to: number;
  messages: number;
  bytes: number;
}

export interface Totals {
  /** From the node's start to the end of its program. */
  readonly runningMs: number;
  /** The time that it had nothing to do, by the call that it was waiting in. */
  readonly waitedMs: readonly (readonly [call: string, ms: number])[];
  readonly sent: readonly Traffic[];
}

const CALLS_MAX = 1000;
const OTHER_CALLS = "other calls";
const UNANSWERED_MAX = 100_000;

const keyOf = (node: number, token: number): number => node * 2 ** 32 + (token >>> 0);

export class Tally {
  readonly #startedMs: number;
  readonly #sent = new Map<number, Traffic>();
  readonly #waitedMs = new Map<string, number>();
  /** The calls that wait, by their handles, oldest first. */
  readonly #calls = new Map<number, string>();
  readonly #serverWaits = new Set<number>();
  /** Tells the reply to a `call` from the return of an RPC. */
  readonly #unanswered = new Set<number>();
  #idleSinceMs: number | undefined;
  /** The call that began to wait last, unless it has ended. */
  #newest: number | undefined;
  #endedMs: number | undefined;

  constructor(nowMs: number) {
    this.#startedMs = nowMs;
  }

  get isIdle(): boolean {
    return this.#idleSinceMs !== undefined;
  }

  /** Whether the node would be waiting if it had nothing to do, and is not known to be so. */
  get mayIdle(): boolean {
    const isWaiting = this.#calls.size + this.#serverWaits.size > 0;
    return isWaiting && !this.isIdle && this.#endedMs === undefined;
  }

  sent(to: number, bytes: number): void {
    const traffic = this.#sent.get(to) ?? { to, messages: 0, bytes: 0 };
    if (traffic.messages++ === 0) this.#sent.set(to, traffic);
    traffic.bytes += bytes;
  }

  called(from: number, token: number): void {
    if (this.#unanswered.size < UNANSWERED_MAX) this.#unanswered.add(keyOf(from, token));
  }

  replied(to: number, token: number, bytes: number): void {
    if (this.#unanswered.delete(keyOf(to, token))) this.sent(to, bytes);
  }

  /** Without a call, it is one of our servers that waits for work. */
  waitBegan(handle: number, call: string | undefined): void {
    if (call === undefined) this.#serverWaits.add(handle);
    else this.#calls.set(this.#newest = handle, call);
  }

  waitEnded(handle: number): void {
    if (!this.#calls.delete(handle)) this.#serverWaits.delete(handle);
  }

  idled(nowMs: number): void {
    if (this.mayIdle) this.#idleSinceMs = nowMs;
  }

  /** Anything that happens on the node ends its idleness. */
  stirred(nowMs: number): void {
    if (this.#idleSinceMs === undefined) return;
    let call = this.#calls.get(this.#newest!) ?? this.#calls.values().next().value ?? "waiting for a call to serve";
    if (this.#waitedMs.size >= CALLS_MAX && !this.#waitedMs.has(call)) call = OTHER_CALLS;
    this.#waitedMs.set(call, (this.#waitedMs.get(call) ?? 0) + nowMs - this.#idleSinceMs);
    this.#idleSinceMs = undefined;
  }

  programEnded(nowMs: number): void {
    this.stirred(nowMs);
    this.#endedMs ??= nowMs;
  }

  totals(nowMs: number): Totals {
    const wasIdle = this.isIdle;
    this.stirred(nowMs);
    if (wasIdle) this.idled(nowMs);
    return {
      runningMs: (this.#endedMs ?? nowMs) - this.#startedMs,
      waitedMs: [...this.#waitedMs],
      sent: [...this.#sent.values()].map((traffic) => ({ ...traffic })),
    };
  }
}
