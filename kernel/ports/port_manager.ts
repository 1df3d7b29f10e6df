// Section 7.3: the creation and deletion of ports, and what becomes of all that was on its way to one.
import type { Arrivals } from "../receive/delivery.ts";
import type { Core } from "../core.ts";
import type { DmaReceiver } from "../dma/mwait_dma.ts";
import type { Inflow, Mailbox, MailboxGroup, Owner } from "./mailbox.ts";
import type { Names } from "../rpc/name_client.ts";
import type { PortTable } from "./port_table.ts";
import type { Receives } from "../receive/block_receive.ts";
import { PacketType } from "../packets/system_header.ts";
import type { Waiter, WaitList } from "../support/wait.ts";
import type { Watches } from "./watch.ts";

export class PortManager {
  /** Deleted ports whose watchers have yet to be told. */
  readonly #burials = new Set<Promise<void>>();

  constructor(
    private readonly core: Core,
    private readonly table: PortTable,
    private readonly receives: Receives,
    private readonly arrivals: Arrivals,
    private readonly dma: DmaReceiver,
    private readonly names: Names,
    private readonly watches: Watches,
  ) {}

  create(owner: Owner): Mailbox {
    this.core.checkOpen("createPort", owner.role);
    return this.table.create(owner);
  }

  delete(mailbox: Mailbox): void {
    if (mailbox.deleted) return;
    this.refuse(mailbox);
    this.bury(mailbox);
  }

  deleteGroup(group: MailboxGroup): void {
    group.deleted = true;
    for (const mailbox of group.members) group.remove(mailbox);
    this.#dismiss(group.posted, "the port group has been deleted");
  }

  /** The first half of deletion: senders and receivers fail, and queued messages are dropped. */
  refuse(mailbox: Mailbox): void {
    this.table.remove(mailbox);
    this.watches.embargo(mailbox.id);
    for (const group of mailbox.groups) group.remove(mailbox);
    while (mailbox.offers.shift());
    for (const inflow of mailbox.inflows.values()) {
      inflow.peer.notify(PacketType.Refused, mailbox.serial);
      this.abandon(inflow);
    }
    this.#dismiss(mailbox.posted, "the port has been deleted");
    this.#dismiss(mailbox.dmaWaits, "the port has been deleted");
    this.core.counters.drops.deadPort += mailbox.letters.size;
    while (mailbox.letters.size > 0) this.receives.freePackets(mailbox.shift());
  }

  /** The second half: its names are freed, and only then are its watchers told. */
  bury(mailbox: Mailbox): void {
    if (mailbox.names === undefined) return this.watches.announceDeath(mailbox.id);
    const burial = this.names.releaseAll(mailbox).then(() => {
      this.#burials.delete(burial);
      this.watches.announceDeath(mailbox.id);
    });
    this.#burials.add(burial);
  }

  async buried(): Promise<void> {
    await Promise.all(this.#burials);
  }

  /** Forgets all that a sender had yet to finish. Its whole messages stay. */
  abandon(inflow: Inflow): void {
    this.arrivals.abandon(inflow);
    this.dma.cancel(inflow);
  }

  #dismiss<T, W extends Waiter>(list: WaitList<T, W>, reason: string): void {
    while (list.first !== undefined) this.core.waits.dismiss(list.first, "port-dead", reason);
  }
}
