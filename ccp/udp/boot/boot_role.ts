import type { Greeter } from "../protocol/station.ts";

/** What `BootRole.step` returns when the whole machine has joined. */
export const BOOTED = -1;

/** One side of the boot, as a state machine. */
export interface BootRole extends Greeter {
  /** Sends what is due. Returns when to call again if nothing comes, or BOOTED. Throws a LinkError. */
  step(nowMs: number): number;
  /** The time allowed is over. Throws a LinkError, unless the machine is whole and only a last word is missing. */
  expire(): void;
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
