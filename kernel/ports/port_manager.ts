// Section 7.3: the creation and deletion of ports, and what becomes of all that was on its way to one.
import type { Core } from "../core.ts";
import type { MwaitDma } from "../dma/mwait_dma.ts";
import type { Peer } from "../packets/peer.ts";
import { PacketType } from "../packets/system_header.ts";
import type { Delivery } from "../receive/delivery.ts";
import type { InflowTable } from "../receive/inflow_table.ts";
import type { PortQueue } from "../receive/port_queue.ts";
import type { NameClient } from "../rpc/name_client.ts";
import type { Role, Waiter, WaitList } from "../support/wait.ts";
import type { Inflow, Mailbox } from "./mailbox.ts";
import type { MailboxGroup } from "./port_group.ts";
import type { PortTable } from "./port_table.ts";
import type { Watches } from "./watch.ts";

/** The parts that hold something of a port. */
interface Holders {
  readonly core: Core;
  readonly portTable: PortTable;
  readonly inflowTable: InflowTable;
  readonly portQueue: PortQueue;
  readonly delivery: Delivery;
  readonly mwaitDma: MwaitDma;
  readonly nameClient: NameClient;
  readonly watches: Watches;
}

export class PortManager {
  readonly #holders: Holders;
  /** Deleted ports whose watchers have yet to be told. */
  readonly #burials = new Set<Promise<void>>();

  constructor(holders: Holders) {
    this.#holders = holders;
  }

  create(role: Role.Receive | Role.System): Mailbox {
    const { core, portTable } = this.#holders;
    core.checkOpen("createPort", role);
    return portTable.create(role);
  }

  delete(mailbox: Mailbox): void {
    if (mailbox.deleted) return;
    this.refuse(mailbox);
    this.bury(mailbox);
  }

  deleteGroup(group: MailboxGroup): void {
    group.deleted = true;
    for (const mailbox of group.mailboxes()) group.remove(mailbox);
    this.#dismiss(group.posted, "the port group has been deleted");
  }

  /** The first half of deletion: senders and receivers fail, and queued messages are dropped. */
  refuse(mailbox: Mailbox): void {
    const { core: { counters }, portTable, portQueue, mwaitDma, nameClient, watches } = this.#holders;
    portTable.remove(mailbox);
    nameClient.forget(mailbox);
    watches.embargo(mailbox.id);
    for (const group of mailbox.groups) group.end();
    while (mailbox.offers.shift());
    for (const inflow of mailbox.inflows.values()) {
      inflow.peer.notify(PacketType.Refused, mailbox.serial);
      this.#abandon(inflow);
    }
    this.#dismiss(mailbox.posted, "the port has been deleted");
    this.#dismiss(mwaitDma.targetsOf(mailbox), "the port has been deleted");
    counters.drops.deadPort += portQueue.clear(mailbox);
  }

  /** The second half: its names are freed, and only then are its watchers told. */
  bury(mailbox: Mailbox): void {
    const { nameClient, watches } = this.#holders;
    const burial = nameClient.releaseAll(mailbox)?.then(() => {
      this.#burials.delete(burial!);
      watches.announceDeath(mailbox.id);
    });
    if (burial === undefined) watches.announceDeath(mailbox.id);
    else this.#burials.add(burial);
  }

  async buried(): Promise<void> {
    await Promise.all(this.#burials);
  }

  peerDown(peer: Peer): void {
    const inflows = this.#holders.inflowTable.removeAll(peer);
    // First, or giving up one of its messages would have the next fetched.
    for (const inflow of inflows) inflow.mailbox.removeOffer(inflow);
    for (const inflow of inflows) this.#abandon(inflow);
  }

  /** Forgets all that a sender had yet to finish. Its whole messages stay. */
  #abandon(inflow: Inflow): void {
    this.#holders.delivery.abandonAll(inflow);
    this.#holders.mwaitDma.cancel(inflow);
  }

  #dismiss<T, W extends Waiter>(list: WaitList<T, W> | undefined, reason: string): void {
    const { waitTable } = this.#holders.core;
    while (list?.first !== undefined) waitTable.dismiss(list.first, "port-dead", reason);
  }
}
