// How the nodes spent their time, and whether one of them held the others up.
import type { PageTotals } from "./marks.ts";

export interface NodeTime {
  readonly id: number;
  readonly workingMs: number;
  readonly waitingMs: number;
  /** The call that it waited longest in, or "". */
  readonly longestCall: string;
}

/** A node stands out if it works this many times as long as the typical one, and the excess is this share of the run. */
const SLOW_FACTOR = 1.3;
const SLOW_SHARE = 0.1;

export function timeOf(id: number, { runningMs, waitedMs }: PageTotals): NodeTime {
  const waitingMs = waitedMs.reduce((sum, [, ms]) => sum + ms, 0);
  const longestCall = waitedMs.toSorted((a, b) => b[1] - a[1])[0]?.[0] ?? "";
  return { id, workingMs: Math.max(0, runningMs - waitingMs), waitingMs, longestCall };
}

/** `typicalMs` is the median of the other nodes' working times. */
export function findSlowest(times: readonly NodeTime[]): (NodeTime & { typicalMs: number }) | undefined {
  const [slowest, ...others] = times.toSorted((a, b) => b.workingMs - a.workingMs);
  if (others.length === 0) return undefined;
  const typicalMs = others[Math.floor((others.length - 1) / 2)].workingMs;
  const runMs = Math.max(...times.map(({ workingMs, waitingMs }) => workingMs + waitingMs));
  const standsOut = slowest.workingMs > SLOW_FACTOR * typicalMs && slowest.workingMs - typicalMs > SLOW_SHARE * runMs;
  return standsOut ? { ...slowest, typicalMs } : undefined;
}
