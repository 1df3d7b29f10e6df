import type { Departure, Hal } from "../../hal/mod.ts";
import { Counters } from "../support/counters.ts";
import { Queue } from "../support/queue.ts";
import type { CreditPlan } from "./credit.ts";
import { LocalLink } from "./local_link.ts";
import { Peer, type Wire } from "./peer.ts";

const REPLACED: Departure = { orderly: false, reason: "has gone, and another node has had its place since" };

/** The nodes that this one has dealt with, by member number, each made at first use. */
export class PeerTable {
  readonly localLink: LocalLink;
  readonly local: Peer;
  readonly #hal: Hal;
  readonly #counters: Counters;
  readonly #plan: CreditPlan;
  readonly #wake: () => void;
  readonly #present = new Map<number, Peer>();
  /** By node id, the last holder of that place to have gone. Earlier ones are forgotten. */
  readonly #departed = new Map<number, Peer>();
  /** Peers that had both packets and room left when their burst ended. */
  readonly #unfinished = new Queue<Peer>();

  /** `wake` gets the receiver thread to call `step`. */
  constructor(hal: Hal, counters: Counters, plan: CreditPlan, wake: () => void) {
    const { member = hal.ccp.nodeId } = hal.ccp;
    this.#hal = hal;
    this.#counters = counters;
    this.#plan = plan;
    this.#wake = wake;
    const link = this.localLink = new LocalLink(member, wake);
    // Traffic within the node is not counted.
    this.local = this.#make(member, { transmitter: link, dma: link, counters: new Counters() }, plan.localCredit);
    this.#present.set(member, this.local);
  }

  get hasWork(): boolean {
    return this.localLink.queued > 0 || this.#unfinished.size > 0;
  }

  get(member: number): Peer {
    return this.#present.get(member) ?? this.#find(member);
  }

  isDown(member: number): boolean {
    return member <= (this.#lastToGo(member)?.member ?? -1) && !this.#present.has(member);
  }

  /** The latest holder of each place that this node knows of. */
  all(): Peer[] {
    const byId = new Map(this.#departed);
    for (const peer of this.#present.values()) byId.set(peer.id, peer);
    return [...byId.values()];
  }

  /** Returns the peer, unless its end is old news. */
  remove(member: number, departure: Departure): Peer | undefined {
    if (this.isDown(member)) return undefined;
    const peer = this.#present.get(member) ?? this.#unreachable(member, departure);
    peer.depart(departure);
    this.#present.delete(member);
    if (!this.isDown(member)) this.#departed.set(peer.id, peer);
    return peer;
  }

  /** This node has halted, and must not touch its link again. */
  abandonAll(departure: Departure): void {
    for (const peer of this.#present.values()) peer.depart(departure);
  }

  /** Gives each unfinished peer another burst. */
  step(): number {
    const count = this.#unfinished.size;
    for (let i = 0; i < count; i++) this.#unfinished.shift()!.pump();
    return count;
  }

  #lastToGo(member: number): Peer | undefined {
    return this.#departed.get(member % this.#hal.ccp.nodeCount);
  }

  #find(member: number): Peer {
    const last = this.#lastToGo(member);
    if (last?.member === member) return last;
    if (this.isDown(member)) return this.#unreachable(member, REPLACED);
    if (this.local.departure !== undefined) return this.#unreachable(member, this.local.departure);
    const { ccp, dma } = this.#hal;
    const wire = { transmitter: ccp.transmitter(member), dma, counters: this.#counters };
    const peer = this.#make(member, wire, this.#plan.remoteCredit);
    this.#present.set(member, peer);
    return peer;
  }

  /** Nothing is sent to a peer that is down, so any transmitter will do. */
  #unreachable(member: number, departure: Departure): Peer {
    const peer = this.#make(member, { transmitter: this.localLink, dma: this.#hal.dma, counters: this.#counters }, 0);
    peer.depart(departure);
    return peer;
  }

  #make(member: number, wire: Wire, credit: number): Peer {
    const { ccp } = this.#hal, isLocal = member === (ccp.member ?? ccp.nodeId);
    return new Peer(member, member % ccp.nodeCount, isLocal, wire, credit, this.#pumpLater);
  }

  readonly #pumpLater = (peer: Peer): void => {
    this.#unfinished.push(peer);
    this.#wake();
  };
}
