import { openLoopback } from "../../ccp/mod.ts";
import { type Kernel, NODES_MAX, type WaitPolicy } from "../../kernel/mod.ts";
import { startNode } from "./node.ts";

/** A whole machine in the calling thread, for tests. Close every kernel when done. */
// deno-lint-ignore require-await
export async function loopback(
  nodeCount: number,
  options: { poolPackets?: number; wait?: WaitPolicy } = {},
): Promise<Kernel[]> {
  if (!Number.isInteger(nodeCount) || nodeCount < 1 || nodeCount > NODES_MAX) {
    throw new RangeError(`A machine has from 1 to ${NODES_MAX} nodes, not ${nodeCount}`);
  }
  const { poolPackets, wait } = options;
  return openLoopback(nodeCount).map((hal) => startNode(hal, { poolPackets, wait }).kernel);
}
