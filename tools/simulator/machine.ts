import { bootUdp, LinkError, type LinkOptions, type UdpHal } from "../../ccp/udp/mod.ts";
import type { Hal } from "../../hal/mod.ts";
import { type Journal, NEVER, type Promised, Violation } from "./journal.ts";
import { FaultyNetwork, Host } from "./network.ts";
import { SimulatedNode, Wiretap } from "./node.ts";
import type { Plan } from "./plan.ts";
import type { Random } from "./random.ts";
import { withRxBuffer } from "./rx_fifo.ts";
import { SingleCopy } from "./single_copy.ts";

/** Many times the longest silence, and longer than any timeout of the kernel's own. */
const PATIENCE_MS = 60_000;

/** Whether two nodes can still deal with each other, or could until one closed. */
export type InTouch = (a: SimulatedNode, b: SimulatedNode) => boolean;

/** Real kernels on the real udp protocol, in one thread and on virtual time. */
export class Machine {
  readonly network: FaultyNetwork;
  readonly dma: SingleCopy;
  /** All that there have ever been, node 0 first. */
  readonly nodes: SimulatedNode[] = [];
  /** Whether there has been a partition, a pause or a crash. */
  disturbed = false;
  /** What was thrown where no caller could catch it. It ends the run. */
  failure: unknown;
  /** The link of node 0, if the machine is open. */
  owner: UdpHal | undefined;

  constructor(readonly plan: Plan, readonly random: Random, readonly journal: Journal) {
    this.network = new FaultyNetwork(plan, random, journal);
    this.dma = new SingleCopy(random, (id) => this.nodes.some((node) => node.id === id && node.crashed));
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

  /** The latest holder of a place. */
  holderOf(place: number): SimulatedNode | undefined {
    return this.nodes.filter((node) => node.place === place).sort((a, b) => a.id - b.id).at(-1);
  }

  /** The nodes start in any order, and join under the plan's faults. An open machine starts with node 0 alone. */
  async boot(onUdp?: (udp: UdpHal) => Promise<Hal>): Promise<void> {
    const { nodeCount, poolPackets, latencyMs, isOpen } = this.plan;
    const hosts = Array.from({ length: isOpen ? 1 : nodeCount }, () => new Host(this.network));
    const booted = hosts.map(async (host, nodeId) => {
      await new Promise<void>((resolve) => host.clock.after(this.random.fraction() * 10 * latencyMs, resolve));
      const udp = await this.#bootUdp(host, { nodeId, nodeCount, poolPackets, join: hosts[0].address });
      if (isOpen) this.owner = udp;
      if (onUdp === undefined) return this.#start(host, udp);
      const hal = await onUdp(udp);
      return new SimulatedNode(host, new Wiretap(hal.ccp), hal, poolPackets);
    });
    this.nodes.push(...await this.network.settle(Promise.all(booted)));
  }

  /** Adds a node to an open machine, often at the address of one that has gone. Undefined if node 0 is not to be had. */
  async join(): Promise<SimulatedNode | "overloaded" | undefined> {
    const { network, nodes, nowMs } = this, [node0] = nodes;
    const vacated = nodes.filter(({ host, isGone, id }) => isGone && id > 0 && host.isReachable);
    const former = network.filters.size === 0 && this.random.chance(0.5) ? this.random.pickAny(vacated) : undefined;
    const host = new Host(network, former?.host.address);
    let udp: UdpHal;
    try {
      udp = await this.#bootUdp(host, { join: node0.host.address, timeout: 20 * this.plan.silenceMs });
    } catch (error) {
      if (!(error instanceof LinkError) || (error.kind !== "overloaded" && node0.isOpen)) throw error;
      this.note(error.message);
      return error.kind === "overloaded" ? error.kind : undefined;
    }
    const node = this.#start(host, udp), earlier = nodes.filter((other) => other.place === node.place);
    this.note(`node ${node.id} has place ${node.place}`);
    this.journal.count(
      earlier.length === 0 ? "places taken" : former ? "places taken at an old address" : "places taken again",
    );
    for (const other of nodes) if (this.isAdrift(other)) this.sever(node, other);
    nodes.push(node);
    if (!node0.isOpen || node0.stoppedUntilMs > nowMs) this.sever(node, node0);
    const ousted = earlier.find((other) => other.id === node.id || (other.isOpen && !this.isAdrift(other)));
    if (ousted !== undefined) throw new Violation("places", `node ${node.id} got the place of node ${ousted.id}`);
    node.running.joined.then(() => {
      if (!node.isOpen || node.tap.departures.has(0)) return;
      const joinedAt = this.note(`node ${node.id} is on the roster`);
      for (const other of earlier) other.replacedAt = Math.min(other.replacedAt, joinedAt);
    });
    return node;
  }

  /** Lets each think the other down. In an open machine, a node that loses node 0 may lose its place, and so all. */
  sever(a: SimulatedNode, b: SimulatedNode): void {
    if (a === b || a.severed.has(b)) return;
    a.severed.add(b);
    b.severed.add(a);
    for (const node of [a, b]) if (this.isAdrift(node)) { for (const other of this.nodes) this.sever(node, other); }
  }

  isAdrift(node: SimulatedNode): boolean {
    return this.plan.isOpen && node.severed.has(this.nodes[0]);
  }

  /** The node closes or crashes. Only node 0 of an open machine knows where the others are. */
  noteEnd(node: SimulatedNode): void {
    if (this.plan.isOpen && node.id === 0) { for (const other of this.nodes) this.sever(node, other); }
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
    // How a place's earlier holders went is forgotten. The next may be one that was refused, and seated too late.
    const isReplaced = this.holderOf(node.place) !== node || observer.tap.departures.has(node.id + this.plan.nodeCount);
    if (node.closedAt !== NEVER && isReplaced) return true;
    // In a large machine, the address of a node can be lost together with node 0.
    const [node0] = this.nodes;
    return this.plan.nodeCount > 64 && (node0.crashed || observer.severed.has(node0));
  }

  /** Sees whom the nodes have declared down, and checks that they had cause. */
  survey(): InTouch {
    for (const observer of this.nodes.filter(({ crashed }) => !crashed)) {
      for (const node of this.nodes) {
        const departure = observer.tap.departures.get(node.id);
        if (!departure || (departure.orderly ? node.closedAt !== NEVER : this.maySeemDown(observer, node))) continue;
        throw new Violation("busy is not dead", `node ${observer.id} says that node ${node.id} ${departure.reason}`);
      }
    }
    return (a, b) => !a.crashed && !b.crashed && !a.takesForFailed(b) && !b.takesForFailed(a);
  }

  #bootUdp(host: Host, own: Partial<LinkOptions>): Promise<UdpHal> {
    const { encrypt, datagramBytes, firstSequence, silenceMs, isOpen: open } = this.plan;
    return bootUdp({ encrypt, datagramBytes, firstSequence, silenceMs, open, secret: "simulated", ...own }, host);
  }

  #start(host: Host, udp: UdpHal): SimulatedNode {
    const { rxBuffer, singleCopy, poolPackets } = this.plan, tap = new Wiretap(udp.ccp);
    const hal = rxBuffer ? withRxBuffer(udp, this.random) : udp;
    return new SimulatedNode(host, tap, singleCopy ? { ...hal, dma: this.dma } : hal, poolPackets);
  }
}
