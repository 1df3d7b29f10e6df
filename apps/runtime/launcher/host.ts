// The host's side of a launch: it obeys the launcher, and runs its nodes.
import { openLoopback, openRing, openShm } from "../../../ccp/mod.ts";
import type { UdpHal } from "../../../ccp/udp/mod.ts";
import type { Hal } from "../../../hal/mod.ts";
import { runAs, watchMishaps } from "./mishaps.ts";
import { NodeRun } from "./node_run.ts";
import type { Job, Order, Report, UdpWiring, Wiring } from "./protocol.ts";

/** The launcher sees a death by itself, so this only bounds a boot on a link that loses everything. */
const JOIN_MS = 60_000;
const JOIN_MS_PER_NODE = 1000;

export interface Channel {
  /** Throws if the report cannot be cloned. */
  report(report: Report): void;
  /** Whether waiting for orders keeps the host alive. */
  keepAlive(on: boolean): void;
}

export class NodeHost {
  readonly #channel: Channel;
  readonly #node0 = Promise.withResolvers<string>();
  readonly #udp = Promise.withResolvers<UdpHal>();
  /** The nodes that wait for others in a way that does not hold the event loop open by itself. */
  readonly #waiting = new Set<number>();
  #isHeld = true;
  #loopback: Hal[] | undefined;
  #runs: NodeRun[] = [];

  constructor(channel: Channel) {
    this.#channel = channel;
  }

  obey(order: Order): void {
    if (order.kind === "start") this.#start(order.job, order.wiring, order.nodeIds);
    else if (order.kind === "join") this.#node0.resolve(order.address);
    else if (order.kind === "down") this.#udp.promise.then((hal) => hal.declareDown(order.nodeId, order.reason));
    else if (order.kind === "inspect") this.#runs.forEach((run) => run.isOver || run.reportSnapshot());
  }

  #start(job: Job, wiring: Wiring, nodeIds: readonly number[]): void {
    this.#runs = nodeIds.map((nodeId) => new NodeRun(nodeId, job, this.#report));
    watchMishaps(this.#runs);
    this.#holdOpen();
    for (const run of this.#runs) {
      const start = (): Promise<void> => run.run(() => this.#open(job, wiring, run.nodeId));
      if (nodeIds.length > 1) runAs(run, start);
      else start();
    }
  }

  readonly #report = (report: Report): void => {
    this.#channel.report(report);
    this.#holdOpen();
  };

  /** While a program runs, only its own work holds the event loop open, which shows when it has none left. */
  #holdOpen(): void {
    const runs = this.#runs;
    const isHeld = runs.some((run) => run.isBusy && this.#waiting.has(run.nodeId)) || !runs.some((run) => run.isBusy);
    if (isHeld !== this.#isHeld) this.#channel.keepAlive(this.#isHeld = isHeld);
  }

  #setWaiting(nodeId: number, isWaiting: boolean): void {
    if (isWaiting === this.#waiting.has(nodeId)) return;
    if (isWaiting) this.#waiting.add(nodeId);
    else this.#waiting.delete(nodeId);
    this.#holdOpen();
  }

  #open(job: Job, wiring: Wiring, nodeId: number): Hal | Promise<Hal> {
    switch (wiring.link) {
      case "loopback":
        return this.#openLoopback(job, nodeId);
      case "ring":
        return openRing(wiring.memory, nodeId);
      case "shm":
        return openShm(wiring.address, nodeId);
      case "udp":
        return this.#openUdp(job, wiring, nodeId);
    }
  }

  /** A deadlock lasts, as on the other links, so that the launcher can ask about it. */
  #openLoopback({ nodeCount }: Job, nodeId: number): Hal {
    const hal = (this.#loopback ??= openLoopback(nodeCount))[nodeId];
    hal.interrupts.keepAlive = (on) => this.#setWaiting(nodeId, on);
    return hal;
  }

  async #openUdp({ nodeCount, poolPackets }: Job, wiring: UdpWiring, nodeId: number): Promise<Hal> {
    this.#setWaiting(nodeId, true);
    const { openUdp } = await import("../../../ccp/udp/mod.ts");
    const hal = await openUdp({
      ...wiring,
      nodeId,
      nodeCount,
      poolPackets,
      listen: "127.0.0.1:0",
      join: nodeId === 0 ? undefined : await this.#node0.promise,
      onListening: nodeId === 0 ? (address) => this.#report({ kind: "listening", address }) : undefined,
      timeout: JOIN_MS + JOIN_MS_PER_NODE * nodeCount,
    });
    this.#setWaiting(nodeId, false);
    this.#udp.resolve(hal);
    return hal;
  }
}
