import type { Lender } from "../packets/credit.ts";
import { Inflow } from "../ports/mailbox.ts";
import type { Peer } from "../packets/peer.ts";
import type { PortTable } from "../ports/port_table.ts";
import { PacketType } from "../packets/system_header.ts";

/** Finds the inflow that a packet belongs to. */
export class Inflows {
  readonly #ports: PortTable;
  readonly #lender: Lender;
  #latest: Inflow | undefined = undefined;

  constructor(ports: PortTable, lender: Lender) {
    this.#ports = ports;
    this.#lender = lender;
  }

  find(peer: Peer, serial: number): Inflow | undefined {
    const latest = this.#latest;
    if (latest !== undefined && latest.peer === peer && latest.mailbox.serial === serial && !latest.mailbox.deleted) {
      return latest;
    }
    return this.#latest = this.#ports.get(serial)?.inflows.get(peer.id);
  }

  /** For a packet that starts something. If there is no such port, the sender is told. */
  open(peer: Peer, serial: number): Inflow | undefined {
    return this.find(peer, serial) ?? this.#create(peer, serial);
  }

  allFrom(peer: Peer): Inflow[] {
    return this.#ports.all().flatMap((mailbox) => mailbox.inflows.get(peer.id) ?? []);
  }

  #create(peer: Peer, serial: number): Inflow | undefined {
    const mailbox = this.#ports.get(serial);
    if (mailbox === undefined) {
      peer.notify(PacketType.Refused, serial, this.#ports.wasIssued(serial) ? 0 : 1);
      return undefined;
    }
    const inflow = new Inflow(mailbox, this.#lender.account(peer));
    mailbox.inflows.set(peer.id, inflow);
    return inflow;
  }
}
