// The record of every call, and what holds for all of them: each ends in time, and each error has a true cause.
import { type ErrorCode, ParasError, type WaitOptions } from "../../kernel/mod.ts";
import { NEVER, Violation } from "./journal.ts";
import type { InTouch, Machine } from "./machine.ts";
import type { SimulatedNode } from "./node.ts";

/** What a call depends on: a port, a port group, a multicast group or the NameServer. */
export interface Target {
  readonly node: SimulatedNode;
  readonly label: string;
  deletedAt: number;
  /** It goes on after its node has closed, as the servers of a closed machine do. */
  readonly isServer?: boolean;
  readonly isMulticastGroup?: boolean;
}

/** How long a caller waits. With neither field, for ever. */
export interface Patience extends WaitOptions {
  readonly abortMs?: number;
}

export interface Intent {
  readonly node: SimulatedNode;
  readonly verb: string;
  readonly target: Target;
  readonly patience?: Patience;
  /** Errors whose cause the caller checks by itself. */
  readonly mayFail?: readonly ErrorCode[];
  /** The port that is to get a name. */
  readonly claimant?: Target;
  /** `close` finishes it. */
  readonly lasting?: boolean;
  /** It can rightly wait for as long as its target lives. */
  readonly openEnded?: boolean;
  /** It is one message of a batch, and ends with the last of them. */
  readonly isBatched?: boolean;
  /** With `timeout: 0` it may wait for an answer. */
  readonly asksOnce?: boolean;
}

export class Call {
  endedAt = NEVER;
  outcome: "pending" | "done" | "aborted" | ErrorCode = "pending";
  error: ParasError | undefined;
  /** What the program does the moment that the call has worked. */
  next: (() => void) | undefined;

  constructor(readonly intent: Intent, readonly beganAt: number, readonly beganMs: number) {}

  /** The time at which its timeout or its signal ends it. */
  get dueMs(): number {
    const { timeout = Infinity, abortMs = Infinity } = this.intent.patience ?? {};
    return Math.min(abortMs, timeout === 0 && this.intent.asksOnce ? Infinity : this.beganMs + timeout);
  }

  toString(): string {
    const { node, verb, target } = this.intent;
    return `node ${node.id}'s ${verb} on ${target.label} (call ${this.beganAt})`;
  }
}

/** The moment from which the target is no longer bound to serve. */
export function endOf(target: Target): number {
  return Math.min(target.deletedAt, target.node.crashedAt, target.isServer ? NEVER : target.node.closedAt);
}

export class Calls {
  readonly #machine: Machine;
  readonly #pending = new Set<Call>();
  /** By "observer node", the moment at which a call first said that the node was down. */
  readonly #saidDownAt = new Map<string, number>();

  constructor(machine: Machine) {
    this.#machine = machine;
  }

  /** Those of crashed nodes are left out. */
  get pending(): Call[] {
    return [...this.#pending].filter((call) => !call.intent.node.crashed);
  }

  /** `then` hears of either outcome; the value is undefined after a failure. */
  make<T>(
    intent: Intent,
    start: (options?: WaitOptions) => PromiseLike<T>,
    then?: (call: Call, value?: T) => void,
  ): Call {
    const machine = this.#machine;
    const { node, verb, target, patience } = intent;
    const limits = `${patience?.timeout === undefined ? "" : ` timeout ${patience.timeout}`}`;
    const call = new Call(intent, machine.note(`node ${node.id}: ${verb} on ${target.label}${limits}`), machine.nowMs);
    this.#pending.add(call);
    start(patience).then((value) => {
      if (node.crashed) return;
      this.#end(call, "done");
      then?.(call, value);
      if (node.isOpen && !machine.network.healed) call.next?.();
    }, (error) => {
      if (node.crashed) return;
      if (error instanceof ParasError) call.error = error;
      else if (error !== patience?.signal?.reason) throw new Violation("true errors", `${call} threw ${error.stack}`);
      this.#end(call, call.error?.code ?? "aborted");
      if (!this.#hasCause(call)) throw new Violation("true errors", `${call} failed without cause: ${error}`);
      then?.(call);
    });
    return call;
  }

  /** Names a call that should end with no help from any program. */
  overdue(inTouch: InTouch): string | undefined {
    const call = this.pending.find(({ intent: { node, target, openEnded, lasting }, dueMs }) => {
      if (dueMs < this.#machine.nowMs || !openEnded || (!node.isOpen && !lasting)) return true;
      return !inTouch(node, target.node) || (endOf(target) !== NEVER && !this.#mayLinger(target));
    });
    return call && `${call} still waits`;
  }

  /** Whether the call's node has cause to say this of the target. */
  mayHaveEnded({ intent: { node, target, claimant } }: Call, how: "port-dead" | "node-down"): boolean {
    if (how === "node-down") return this.#machine.maySeemDown(node, target.node);
    if (target.deletedAt !== NEVER || (claimant !== undefined && claimant.deletedAt !== NEVER)) return true;
    // A server stops once it thinks that all the others have gone.
    return target.node.closedAt !== NEVER && (!target.isServer || !node.isOpen || this.#machine.disturbed);
  }

  /** The news of a closing node, or of a group that is being deleted, waits for its last messages to be received. */
  #mayLinger({ node, isServer, isMulticastGroup }: Target): boolean {
    if (node.crashed || (node.halted && !isServer)) return false;
    return isServer || isMulticastGroup || this.pending.some(({ intent }) => intent.node === node && intent.lasting);
  }

  #end(call: Call, outcome: Call["outcome"]): void {
    const { nowMs, plan, journal } = this.#machine;
    const { node, target, verb } = call.intent;
    this.#pending.delete(call);
    call.outcome = outcome;
    call.endedAt = this.#machine.note(`${call}: ${call.error?.message ?? outcome}`);
    journal.count(`calls ${outcome}`);
    if (call.error?.withdrawn !== undefined) journal.count(call.error.withdrawn ? "withdrawn" : "not withdrawn");

    const lateMs = nowMs - Math.max(call.dueMs, node.pausedUntilMs);
    if (lateMs > 10 * plan.jitterMs) throw new Violation("every wait ends", `${call} ended ${lateMs} ms late`);
    const pair = `${node.id} ${target.node.id}`;
    if (outcome === "node-down" && !this.#saidDownAt.has(pair)) this.#saidDownAt.set(pair, call.endedAt);
    if (outcome !== "done" || verb === "close") return;
    if (call.beganAt > node.closedAt) throw new Violation("true errors", `${call} worked after close`);
    if (call.beganAt > (this.#saidDownAt.get(pair) ?? NEVER) && verb !== "watch") {
      throw new Violation("down stays down", `${call} worked after node ${target.node.id} was said to be down`);
    }
  }

  #hasCause(call: Call): boolean {
    const { outcome, intent: { node, patience, mayFail, lasting } } = call;
    const nowMs = this.#machine.nowMs + 1e-6;
    switch (outcome) {
      case "aborted":
        return patience?.signal?.aborted === true;
      case "timeout":
        return nowMs >= call.beganMs + (patience?.timeout ?? Infinity);
      case "closed":
        return lasting ? call.beganAt > node.closedAt || nowMs >= node.closeDueMs : node.closedAt !== NEVER;
      case "port-dead":
      case "node-down":
        return this.mayHaveEnded(call, outcome);
      default:
        return mayFail?.includes(outcome as ErrorCode) === true;
    }
  }
}
