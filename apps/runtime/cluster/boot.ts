import type { Kernel } from "../../../kernel/mod.ts";
import { startNode } from "../node.ts";
import { openClusterHal } from "./open.ts";
import type { BootOptions } from "./options.ts";

/**
 * Makes this process one node of the machine that the options describe, or else the launcher that started it. With
 * neither, the machine has one node. Resolves when every node has joined.
 */
export async function boot(options: BootOptions = {}): Promise<Kernel> {
  const hal = await openClusterHal(options);
  return startNode(hal, { poolPackets: options.poolPackets, wait: options.wait }).kernel;
}
