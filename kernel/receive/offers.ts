// Decides which held messages to fetch: one for each posted receive, from a sender that can be had at once.
//
// A pull does not bind its receive: whichever message is whole first gets it, and a pulled one that finds no receive
// is queued outside the pool. So a slow sender holds nobody up, and a receive that gives up has consumed nothing.
import { NO_TICKET } from "../../hal/mod.ts";
import type { Peer } from "../packets/peer.ts";
import { PacketType } from "../packets/system_header.ts";
import type { Inflow, Source } from "../ports/mailbox.ts";
import type { Fetch, Stalls } from "./stalls.ts";

interface Pull {
  readonly source: Source;
  /** Whether it is among its source's `pulls`. It is not while its sender is busy. */
  isCounted: boolean;
  fetch: Fetch | undefined;
}

export class Offers {
  readonly #stalls: Stalls;
  readonly #pulls = new Map<Inflow, Pull>();
  /** Senders whose turn came while they were busy. */
  readonly #passedOver = new WeakMap<Peer, Set<Inflow>>();
  readonly #copy: (inflow: Inflow) => void;

  /** `copy` starts to copy an inflow's first offer, which has a ticket. */
  constructor(stalls: Stalls, copy: (inflow: Inflow) => void) {
    this.#copy = copy;
    this.#stalls = stalls;
  }

  /** Makes an inflow's first offer available, if nothing earlier from its sender is in the way. */
  consider(inflow: Inflow): void {
    const { mailbox } = inflow;
    if (inflow.offers.length === 0 || inflow.isPulled || inflow.arriving !== undefined) return;
    if (inflow.queuedPackets > 0 || mailbox.deleted) return;
    mailbox.addOffer(inflow);
    this.serve(mailbox);
    if (mailbox.followers.size === 0) return;
    for (const { group } of [...mailbox.followers]) if (mailbox.offers.size > 0) this.serve(group);
  }

  serve(source: Source): void {
    while (source.pulls < source.posted.size && this.#pullNext(source));
  }

  /**
   * After a receive has taken a message that was there. Without this, a steady flow of them would starve the offers.
   * A message that is fetched ahead is copied twice, so a header that comes before its body does not start one.
   */
  fetchAhead(source: Source): void {
    if (++source.takenSincePull < 2 || source.pulls > 0 || source.pulledCount > 0) return;
    this.#pullNext(source);
  }

  /** The OS would not let the first offer be copied. */
  pullAsPackets(inflow: Inflow): void {
    inflow.offers[0].ticket = NO_TICKET;
    this.#askForPackets(inflow, this.#pulls.get(inflow)!);
  }

  /** The inflow's pulled message has arrived, or will not come by this pull. */
  release(inflow: Inflow): void {
    const pull = this.#pulls.get(inflow);
    if (pull === undefined) return;
    this.#pulls.delete(inflow);
    pull.fetch?.end();
    if (pull.isCounted) pull.source.pulls--;
    this.serve(pull.source);
  }

  #pullNext(source: Source): boolean {
    for (let inflow = source.takeOffer(); inflow !== undefined; inflow = source.takeOffer()) {
      const needsSender = inflow.offers[0].ticket === NO_TICKET;
      if (needsSender && this.#stalls.isBusy(inflow.peer)) {
        this.#passOver(inflow);
        continue;
      }
      const pull: Pull = { source, isCounted: true, fetch: undefined };
      inflow.isPulled = true;
      source.pulls++;
      source.takenSincePull = 0;
      this.#pulls.set(inflow, pull);
      if (needsSender) this.#askForPackets(inflow, pull);
      else this.#copy(inflow);
      return true;
    }
    return false;
  }

  #askForPackets(inflow: Inflow, pull: Pull): void {
    inflow.peer.notify(PacketType.Pull, inflow.mailbox.serial, inflow.offers[0].id);
    this.#watch(inflow, pull);
  }

  #watch(inflow: Inflow, pull: Pull): void {
    pull.fetch = this.#stalls.watch(() => inflow.arriving?.landed ?? 0, () => this.#stalled(inflow, pull));
  }

  #stalled(inflow: Inflow, pull: Pull): void {
    const { source } = pull;
    this.#stalls.probe(inflow.peer, () => {
      if (this.#pulls.get(inflow) !== pull) return;
      pull.isCounted = true;
      source.pulls++;
      this.#watch(inflow, pull);
    });
    for (const { peer, offers } of source.offering()) if (offers[0].ticket === NO_TICKET) this.#stalls.probe(peer);
    pull.isCounted = false;
    source.pulls--;
    this.serve(source);
  }

  #passOver(inflow: Inflow): void {
    const { peer } = inflow;
    const known = this.#passedOver.get(peer);
    if (known !== undefined) return void known.add(inflow);
    const inflows = new Set([inflow]);
    this.#passedOver.set(peer, inflows);
    this.#stalls.probe(peer, () => {
      this.#passedOver.delete(peer);
      for (const ready of inflows) this.consider(ready);
    });
  }
}
