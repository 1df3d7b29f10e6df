import type { Lender } from "../packets/credit.ts";
import type { Peer } from "../packets/peer.ts";
import { PacketType } from "../packets/system_header.ts";
import { Inflow } from "../ports/mailbox.ts";
import type { PortTable } from "../ports/port_table.ts";
import type { Replies } from "../send/replies.ts";

/** Finds the inflow that a packet belongs to. */
export class InflowTable {
  readonly #portTable: PortTable;
  readonly #lender: Lender;
  readonly #replies: Replies;
  #latest: Inflow | undefined = undefined;

  constructor(portTable: PortTable, lender: Lender, replies: Replies) {
    this.#portTable = portTable;
    this.#lender = lender;
    this.#replies = replies;
  }

  find(peer: Peer, serial: number): Inflow | undefined {
    const latest = this.#latest;
    if (latest !== undefined && latest.peer === peer && latest.mailbox.serial === serial && !latest.mailbox.deleted) {
      return latest;
    }
    return this.#latest = this.#portTable.get(serial)?.inflowFrom(peer.member);
  }

  /** For a packet that starts something. If there is no such port, the sender is told. */
  open(peer: Peer, serial: number): Inflow | undefined {
    return this.find(peer, serial) ?? this.#create(peer, serial);
  }

  /** Takes a departed peer's inflows from their ports. Its queued messages stay. */
  removeAll(peer: Peer): Inflow[] {
    const inflows = this.#portTable.all().flatMap((mailbox) => mailbox.inflows.get(peer.member) ?? []);
    for (const { mailbox } of inflows) mailbox.inflows.delete(peer.member);
    return inflows;
  }

  #create(peer: Peer, serial: number): Inflow | undefined {
    const mailbox = this.#portTable.get(serial);
    if (mailbox === undefined) {
      peer.notify(PacketType.Refused, serial, this.#portTable.wasIssued(serial) ? 0 : 1);
      return undefined;
    }
    const inflow = new Inflow(mailbox, this.#lender.account(peer), this.#replies);
    mailbox.inflows.set(peer.member, inflow);
    return inflow;
  }
}
