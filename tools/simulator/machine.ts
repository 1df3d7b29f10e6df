import { startNode } from "../../apps/runtime/node.ts";
import { bootUdp, type UdpHal } from "../../ccp/udp/mod.ts";
import type { Hal } from "../../hal/mod.ts";
import type { Kernel, Node } from "../../kernel/mod.ts";
import { type Journal, NEVER, type Promised, Violation } from "./journal.ts";
import { FaultyNetwork, Host } from "./network.ts";
import type { Plan } from "./plan.ts";
import type { Random } from "./random.ts";
import { withRxBuffer } from "./rx_fifo.ts";
import { SingleCopy } from "./single_copy.ts";

/** Many times the longest silence, and longer than any timeout of the kernel's own. */
const PATIENCE_MS = 60_000;

/** The part of `Kernel.stats` that the simulator reads. */
export interface Stats {
  packets: { total: number; free: number; lent: number };
  ports: number;
  waiting: { receives: number; sends: number; requests: number };
  sent: { offers: number };
  received: { copied: number };
  dma: { singleCopies: number; packets: number };
  system: { multicastThreads: number; names?: number; namesSought?: number };
  drops: Record<string, number>;
  credit: Record<number, { held: number; lent: number }>;
  nodesDown: number[];
  link: { resent: number; malformed: number; peers: number; popped?: number };
}

/** A real node, and what has been done to it. */
export class SimulatedNode {
  readonly id: number;
  readonly kernel: Kernel;
  crashedAt = NEVER;
  /** When `close` was called, and the time from which that call may have given up. */
  closedAt = NEVER;
  closeDueMs = Infinity;
  halted = false;
  pausedUntilMs = 0;
  /** The nodes that it could not hear, or that could not hear it, for long enough to be declared down. */
  readonly severed: Set<SimulatedNode> = new Set();

  constructor(readonly host: Host, readonly running: Node) {
    this.kernel = running.kernel;
    this.id = this.kernel.nodeId;
    running.halted.then(() => this.halted = true);
  }

  get crashed(): boolean {
    return this.crashedAt !== NEVER;
  }

  get isOpen(): boolean {
    return !this.crashed && this.closedAt === NEVER;
  }

  get stats(): Stats {
    return this.kernel.stats() as unknown as Stats;
  }

  /** A timer of the node's program: it waits out a pause, and dies in a crash. */
  after(delayMs: number, task: () => void): void {
    this.host.clock.after(delayMs, () => this.crashed || task());
  }
}

/** Whether two nodes can still deal with each other, or could until one closed. */
export type InTouch = (a: SimulatedNode, b: SimulatedNode) => boolean;

/** Real kernels on the real udp protocol, in one thread and on virtual time. */
export class Machine {
  readonly network: FaultyNetwork;
  readonly dma: SingleCopy;
  readonly nodes: SimulatedNode[] = [];
  /** Whether there has been a partition, a pause or a crash. */
  disturbed = false;
  /** What was thrown where no caller could catch it. It ends the run. */
  failure: unknown;

  constructor(readonly plan: Plan, readonly random: Random, readonly journal: Journal) {
    this.network = new FaultyNetwork(plan, random, journal);
    this.dma = new SingleCopy(random, (node) => this.nodes[node].crashed);
  }

  get nowMs(): number {
    return this.network.nowMs();
  }

  get openNodes(): SimulatedNode[] {
    return this.nodes.filter((node) => node.isOpen);
  }

  note(event: string): number {
    return this.journal.note(this.nowMs, event);
  }

  /** The nodes start in any order, and join under the plan's faults. */
  async boot(onUdp?: (udp: UdpHal) => Promise<Hal>): Promise<void> {
    const { nodeCount, poolPackets, datagramBytes, firstSequence, silenceMs, singleCopy, rxBuffer, latencyMs } =
      this.plan;
    const hosts = Array.from({ length: nodeCount }, () => new Host(this.network));
    const join = hosts[0].address;
    const shared = {
      encrypt: this.plan.encrypt,
      nodeCount,
      poolPackets,
      datagramBytes,
      firstSequence,
      silenceMs,
      join,
      secret: "simulated",
    };
    const booted = hosts.map(async (host, nodeId) => {
      await new Promise<void>((resolve) => host.clock.after(this.random.fraction() * 10 * latencyMs, resolve));
      const udp = await bootUdp({ ...shared, nodeId }, host);
      if (onUdp) return new SimulatedNode(host, startNode(await onUdp(udp), { poolPackets }));
      const hal = rxBuffer ? withRxBuffer(udp, this.random) : udp;
      return new SimulatedNode(host, startNode(singleCopy ? { ...hal, dma: this.dma } : hal, { poolPackets }));
    });
    this.nodes.push(...await this.network.settle(Promise.all(booted)));
  }

  /** Lets time pass until there is no complaint. One that outlasts all patience is a broken promise. */
  async eventually(promised: Promised, complaint: () => string | undefined): Promise<void> {
    const startMs = this.nowMs;
    for (let waitMs = 4 * this.plan.latencyMs + 1;; waitMs *= 1.5) {
      const what = complaint();
      if (what === undefined) return;
      if (this.nowMs - startMs > PATIENCE_MS) throw new Violation(promised, what);
      await this.pass(waitMs);
    }
  }

  async pass(ms: number): Promise<void> {
    let over = false;
    this.network.after(ms, () => over = true);
    await this.until(() => over);
  }

  async until(condition: () => boolean): Promise<void> {
    await this.network.until(() => this.failure !== undefined || condition(), Infinity);
    if (this.failure !== undefined) throw this.failure;
  }

  /** Whether anything was done that lets `observer` think `node` down. Loss and a busy event loop are no excuse. */
  maySeemDown(observer: SimulatedNode, node: SimulatedNode): boolean {
    if (node.crashed || observer.severed.has(node)) return true;
    // Nobody can wait for ever to have a goodbye heard.
    if (node.closedAt !== NEVER && this.disturbed) return true;
    // In a large machine, the address of a node can be lost together with node 0.
    const [node0] = this.nodes;
    return this.nodes.length > 64 && (node0.crashed || observer.severed.has(node0));
  }

  /** Asks the nodes whom they have declared down, and checks that they had cause. */
  survey(): InTouch {
    const downs = this.nodes.map((node) => node.crashed ? [] : node.stats.nodesDown);
    for (const observer of this.nodes) {
      const wronged = downs[observer.id].find((id) => !this.maySeemDown(observer, this.nodes[id]));
      if (wronged === undefined) continue;
      throw new Violation("busy is not dead", `node ${observer.id} declared node ${wronged} down without cause`);
    }
    return (a, b) => !a.crashed && !b.crashed && !downs[a.id].includes(b.id) && !downs[b.id].includes(a.id);
  }
}
