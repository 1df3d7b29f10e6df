// Loopback machines for the tests.
import { startNode } from "../../../apps/runtime/node.ts";
import { openLoopback } from "../../../ccp/mod.ts";
import type { Hal } from "../../../hal/mod.ts";
import type { Kernel, Node } from "../../../kernel/mod.ts";
import { type Collectives, openCollectives } from "../mod.ts";

interface Setup {
  poolPackets?: number;
  /** Changes each HAL before its kernel starts. */
  prepare?(hal: Hal): void;
}

/** Runs the program on every node, and then closes them all. */
export async function onEvery(
  nodeCount: number,
  program: (kernel: Kernel, nodes: Node[]) => Promise<unknown>,
  { poolPackets, prepare }: Setup = {},
): Promise<void> {
  const hals = openLoopback(nodeCount);
  for (const hal of hals) prepare?.(hal);
  const nodes = hals.map((hal) => startNode(hal, { poolPackets }));
  try {
    await Promise.all(nodes.map(({ kernel }) => program(kernel, nodes)));
  } finally {
    await Promise.all(nodes.map(({ kernel }) => kernel.close()));
  }
}

export function together(
  nodeCount: number,
  program: (world: Collectives, kernel: Kernel, nodes: Node[]) => Promise<unknown>,
  setup?: Setup,
): Promise<void> {
  return onEvery(nodeCount, async (kernel, nodes) => program(await openCollectives(kernel), kernel, nodes), setup);
}
