// Who waits for whom, as far as the nodes' reports of their waits show it.
import type { WaitReport } from "../../kernel/mod.ts";

/** By node id. */
export type Waits = ReadonlyMap<number, readonly WaitReport[]>;

/** These go to one node, but they end by what any node does, or hold nothing up. */
const AWAITS_NO_NODE = /^(locate|openMulticast|watch) /;

/** The nodes that these waits of one call need, less those that have come to the same call. */
export function missingNodes(alike: readonly WaitReport[], all: Waits): number[] {
  const { description } = alike[0];
  if (AWAITS_NO_NODE.test(description)) return [];
  const awaited = [...new Set(alike.flatMap(({ awaitedNodes }) => awaitedNodes))].sort((a, b) => a - b);
  const missing = awaited.filter((node) => !all.get(node)?.some((wait) => wait.description === description));
  return missing.length > 0 ? missing : awaited;
}

/** The shortest way from a node back to itself by others, beginning with that node. */
function circleThrough(start: number, awaited: ReadonlyMap<number, readonly number[]>): number[] | undefined {
  const paths = new Map([[start, [start]]]);
  for (const [node, path] of paths) {
    for (const next of awaited.get(node) ?? []) {
      if (next === start && node !== start) return path;
      if (!paths.has(next)) paths.set(next, [...path, next]);
    }
  }
  return undefined;
}

/** Circles that share no node. In each, every node waits for the next, and the last for the first. */
export function findCircles(awaited: ReadonlyMap<number, readonly number[]>): number[][] {
  const left = new Map(awaited);
  const circles: number[][] = [];
  for (const node of left.keys()) {
    const circle = circleThrough(node, left);
    if (circle !== undefined) circles.push(circle);
    for (const done of circle ?? [node]) left.delete(done);
  }
  return circles;
}
