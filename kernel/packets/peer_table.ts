import type { Core } from "../core.ts";
import type { CreditPlan } from "./credit.ts";
import { LocalLink } from "./local_link.ts";
import { Peer } from "./peer.ts";
import { Queue } from "../support/queue.ts";

/** The nodes that this one has dealt with, each made at first use. */
export class Peers {
  readonly localLink: LocalLink;
  readonly local: Peer;
  readonly #core: Core;
  readonly #plan: CreditPlan;
  readonly #byId = new Map<number, Peer>();
  /** Peers that had both packets and room left when their burst ended. */
  readonly #unfinished = new Queue<Peer>();

  constructor(core: Core, plan: CreditPlan) {
    this.#core = core;
    this.#plan = plan;
    this.localLink = new LocalLink(core);
    this.local = new Peer(core, core.nodeId, this.localLink, this.localLink, plan.localCredit, this.#pumpLater);
    this.#byId.set(core.nodeId, this.local);
  }

  get hasWork(): boolean {
    return this.localLink.queued > 0 || this.#unfinished.size > 0;
  }

  get(id: number): Peer {
    let peer = this.#byId.get(id);
    if (peer === undefined) {
      const { ccp, dma } = this.#core.hal;
      peer = new Peer(this.#core, id, ccp.transmitter(id), dma, this.#plan.remoteCredit, this.#pumpLater);
      this.#byId.set(id, peer);
    }
    return peer;
  }

  isDown(id: number): boolean {
    return this.#byId.get(id)?.departure !== undefined;
  }

  all(): Peer[] {
    return [...this.#byId.values()];
  }

  /** Gives each unfinished peer another burst. */
  step(): number {
    const count = this.#unfinished.size;
    for (let i = 0; i < count; i++) this.#unfinished.shift()!.pump();
    return count;
  }

  readonly #pumpLater = (peer: Peer): void => {
    this.#unfinished.push(peer);
    this.#core.receiverThread.wake();
  };
}
