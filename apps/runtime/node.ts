import type { Hal } from "../../hal/mod.ts";
import { type KernelOptions, type Node, type Servers, startKernel } from "../../kernel/mod.ts";
import { Multicast } from "../../multicast/mod.ts";
import { NameServer } from "../../nameserver/mod.ts";

const SERVERS: Servers = {
  nameServer: (system) => new NameServer(system),
  multicast: (system) => new Multicast(system),
};

/** Starts a kernel and its servers on any backend. */
export function startNode(hal: Hal, options?: KernelOptions): Node {
  return startKernel(hal, SERVERS, options);
}
