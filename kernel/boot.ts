import type { Hal } from "../hal/mod.ts";
import type { Kernel, WaitPolicy } from "./api.ts";
import { show } from "./support/arguments.ts";
import { Dispatcher } from "./threads/dispatcher.ts";
import { KernelHandle, type MulticastServer } from "./kernel.ts";
import { Lifecycle } from "./lifecycle.ts";
import { defaultPoolPackets, POOL_PACKETS_MAX, POOL_PACKETS_MIN } from "./limits.ts";
import { NAME_SERVER_NODE } from "./rpc/name_protocol.ts";
import { Parts } from "./parts.ts";
import { Service } from "./rpc/codec.ts";
import { Roster, RosterClient } from "./rpc/roster.ts";
import { System } from "./rpc/server_calls.ts";
import type { Server } from "./threads/system_thread.ts";
import type { Tracer } from "./support/tracer.ts";
import type { WaitReport } from "./inner.ts";

export interface KernelOptions {
  /** The size of the packet pool. It must be the same on every node, as their first credit follows from it. */
  readonly poolPackets?: number;
  readonly wait?: WaitPolicy;
  /** Whether the thread has work of its own besides, as the caller of `start` has. It is then never blocked. */
  readonly isGuest?: boolean;
  readonly tracer?: Tracer;
}

export interface HeldName {
  readonly name: string;
  readonly node: number;
  readonly isGroup: boolean;
}

/** The servers that the system thread runs. The kernel is handed them, and imports none. */
export interface Servers {
  nameServer(system: System): Server & { names(): HeldName[] };
  multicast(system: System): MulticastServer;
}

/** A running kernel, as whoever started it sees it. */
export interface Node {
  readonly kernel: Kernel;
  /** Resolves when `nodes` would list it. Its kernel can be used before. */
  readonly joined: Promise<void>;
  /** Resolves when the node has left the machine. On node 0 and on a group's root that can be long after `close`. */
  readonly halted: Promise<void>;
  /** What the program is waiting for, oldest first. */
  waits(): WaitReport[];
  /** On node 0, the names that ports and groups hold. */
  names(): HeldName[];
  /** Halts at once. The other nodes see "node-down". */
  crash(): Promise<void>;
}

export function checkPoolPackets(poolPackets: number | undefined): void {
  if (poolPackets === undefined) return;
  if (Number.isInteger(poolPackets) && poolPackets >= POOL_PACKETS_MIN && poolPackets <= POOL_PACKETS_MAX) return;
  throw new RangeError(
    `The pool takes from ${POOL_PACKETS_MIN} to ${POOL_PACKETS_MAX} packets, not ${show(poolPackets)}`,
  );
}

export function checkWaitPolicy(wait: unknown): asserts wait is WaitPolicy | undefined {
  if (wait === undefined || wait === "auto" || wait === "busy" || wait === "quiet") return;
  throw new RangeError(`Cannot wait as ${show(wait)}: expected auto, busy or quiet`);
}

export function startKernel(hal: Hal, servers: Servers, options: KernelOptions = {}): Node {
  checkPoolPackets(options.poolPackets);
  checkWaitPolicy(options.wait);
  const { poolPackets = defaultPoolPackets(hal.ccp.nodeCount), wait = "auto", isGuest = false, tracer } = options;
  const parts = new Parts(hal, { poolPackets, wait, isGuest, tracer });
  const { core, peerTable, rpc, systemThread, watches } = parts;
  const lifecycle = new Lifecycle(parts);
  const system = new System(parts, lifecycle);
  const multicast = servers.multicast(system);
  const nameServer = core.nodeId === NAME_SERVER_NODE ? servers.nameServer(system) : undefined;
  const roster = new RosterClient(rpc, core.isOpenMachine);

  const running = new Map<Service, Server>();
  running.set(Service.Life, lifecycle).set(Service.Watch, watches).set(Service.Multicast, multicast);
  running.set(Service.LocalNames, parts.localNames);
  if (nameServer !== undefined) running.set(Service.Names, nameServer).set(Service.Roster, new Roster(core, peerTable));
  systemThread.run(running);
  core.receiverThread.run(new Dispatcher(parts), core.waitTable);

  return {
    kernel: new KernelHandle(parts, lifecycle, multicast, roster),
    joined: core.isOpenMachine && nameServer === undefined ? roster.join() : Promise.resolve(),
    halted: lifecycle.halted,
    waits: () => core.waitTable.report(),
    names: () => nameServer?.names() ?? [],
    crash: () => lifecycle.halt(false),
  };
}
