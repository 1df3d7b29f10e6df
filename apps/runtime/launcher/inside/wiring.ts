// Opens a host's end of each link.
import { openLoopback, openRing, openShm } from "../../../../ccp/mod.ts";
import type { UdpHal } from "../../../../ccp/udp/mod.ts";
import type { Hal } from "../../../../hal/mod.ts";
import type { Invitation } from "../../machine/by_address.ts";
import type { Job, UdpWiring, Wiring } from "../protocol.ts";

/** The launcher sees a death by itself, so this only bounds a boot on a link that loses everything. */
const JOIN_MS = 60_000;
const JOIN_MS_PER_NODE = 1000;
/** Longer than anyone stays in a debugger. */
const DEBUGGING_MS = 7 * 24 * 3600 * 1000;

export interface LinkListener {
  /** Node 0 of a udp machine has its address. */
  listening(address: string): void;
  /** Whether the node waits for others in a way that does not hold the event loop open by itself. */
  waiting(nodeId: number, isWaiting: boolean): void;
}

export class LinkOpener {
  readonly #listener: LinkListener;
  readonly #node0 = Promise.withResolvers<string>();
  readonly #udp = Promise.withResolvers<UdpHal>();
  #loopback: Hal[] | undefined;

  constructor(listener: LinkListener) {
    this.#listener = listener;
  }

  open(job: Job, wiring: Wiring, nodeId: number): Hal | Promise<Hal> {
    switch (wiring.link) {
      case "loopback":
        return this.#openLoopback(job, nodeId);
      case "ring":
        return openRing(wiring.memory, wiring.member ?? nodeId);
      case "shm":
        return openShm(wiring.address, wiring.member ?? nodeId);
      case "invited":
        return this.#accept(wiring.invitation, wiring.member, nodeId);
      case "udp":
      case "mixed":
        return this.#openUdp(job, wiring, nodeId);
    }
  }

  join(node0Address: string): void {
    this.#node0.resolve(node0Address);
  }

  declareDown(nodeId: number, reason: string): void {
    this.#udp.promise.then((hal) => hal.declareDown(nodeId, reason));
  }

  /** A deadlock lasts, as on the other links, so that the launcher can ask about it. */
  #openLoopback({ nodeCount }: Job, nodeId: number): Hal {
    const hal = (this.#loopback ??= openLoopback(nodeCount))[nodeId];
    hal.interrupts.keepAlive = (on) => this.#listener.waiting(nodeId, on);
    return hal;
  }

  async #accept(invitation: Invitation, member: number, nodeId: number): Promise<Hal> {
    this.#listener.waiting(nodeId, true);
    const hal = await (await import("../../machine/by_address.ts")).openByAddress({ ...invitation, member });
    this.#listener.waiting(nodeId, false);
    return hal;
  }

  async #openUdp({ nodeCount, poolPackets, debugging }: Job, wiring: UdpWiring, nodeId: number): Promise<Hal> {
    this.#listener.waiting(nodeId, true);
    const open = wiring.link === "mixed"
      ? (await import("../../../../ccp/mixed/mod.ts")).openMixed
      : (await import("../../../../ccp/udp/mod.ts")).openUdp;
    const hal = await open({
      ...wiring,
      nodeId,
      nodeCount,
      poolPackets,
      listen: "127.0.0.1:0",
      join: nodeId === 0 ? undefined : await this.#node0.promise,
      onListening: nodeId === 0 ? (address) => this.#listener.listening(address) : undefined,
      timeout: JOIN_MS + JOIN_MS_PER_NODE * nodeCount,
      ...debugging && { timeout: DEBUGGING_MS, silenceMs: DEBUGGING_MS },
    });
    this.#listener.waiting(nodeId, false);
    this.#udp.resolve(hal);
    return hal;
  }
}
