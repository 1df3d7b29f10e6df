import { type Address, formatAddress } from "../address.ts";
import { LinkError } from "../link_error.ts";

/** What `BootRole.step` returns when its part of the boot is over. */
export const DONE = -1;

/** A node's part in one stretch of the boot, as a state machine. */
export interface BootRole {
  /** Sends what is due. Returns when to call again if nothing comes, or DONE. Throws a LinkError. */
  step(nowMs: number): number;
  /** The time allowed is over. Throws a LinkError, unless the machine is whole and only a last word is missing. */
  expire(): void;
}

const RETRY_MS = 10;
export const RETRY_MS_MAX = 100;

/** How often ROLL and READY are repeated while the last nodes get ready. Node 0 handles them all. */
export function readyPaceMs(nodeCount: number): number {
  return Math.max(25, nodeCount / 4);
}

/** When to repeat a question: soon at first, and then less often. */
export class Repeater {
  tries = 0;
  dueMs = -Infinity;
  readonly #pauseMsMax: number;

  constructor(pauseMsMax: number = RETRY_MS_MAX) {
    this.#pauseMsMax = pauseMsMax;
  }

  /** Whether to ask now. If so, that counts as a try. */
  isDue(nowMs: number): boolean {
    if (nowMs < this.dueMs) return false;
    this.dueMs = nowMs + Math.min(RETRY_MS * 1.5 ** this.tries++, this.#pauseMsMax);
    return true;
  }
}

export function cannotJoin(
  node0: Address,
  nodeId: number | undefined,
  cause: string,
  kind: LinkError["kind"] = "boot-failed",
): LinkError {
  const asWhom = nodeId === undefined ? "" : ` as node ${nodeId}`;
  return new LinkError(kind, `Cannot join the machine at ${formatAddress(node0)}${asWhom}: ${cause}`);
}

/** Who has not joined: how many, and the first few of them. */
export interface Absentees {
  readonly count: number;
  readonly first: readonly number[];
}

/** "node 2", "nodes 2, 3", "nodes 2, 3 and 40 more". */
export function nameAbsentees({ count, first }: Absentees): string {
  const more = count > first.length ? ` and ${count - first.length} more` : "";
  return `${count === 1 ? "node" : "nodes"} ${first.join(", ")}${more}`;
}
