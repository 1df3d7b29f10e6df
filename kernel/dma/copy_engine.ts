// The rest of a long message, taken from its sender's memory by the link's DMA engine in place of packets.
import { NO_TICKET } from "../../hal/mod.ts";
import type { Arrivals } from "../receive/delivery.ts";
import type { Inflows } from "../receive/inflow_table.ts";
import { PULL_CHUNK_BYTES } from "../limits.ts";
import { Line } from "../support/line.ts";
import type { Letter } from "../ports/mailbox.ts";
import type { Peer } from "../packets/peer.ts";
import { BODY_BYTES_MAX, PacketType } from "../packets/system_header.ts";

export class Copier {
  readonly #inflows: Inflows;
  readonly #arrivals: Arrivals;
  /** They take a chunk each in turn. */
  readonly #copying = new Line<Letter>();

  constructor(inflows: Inflows, arrivals: Arrivals) {
    this.#inflows = inflows;
    this.#arrivals = arrivals;
  }

  get hasWork(): boolean {
    return this.#copying.size > 0;
  }

  /** Follows a message's first packet. False if it is malformed. */
  begin(peer: Peer, serial: number, ticket: number): boolean {
    const letter = this.#inflows.find(peer, serial)?.arriving;
    // A chain of packets in the pool is no place to copy to.
    if (letter?.bytes === undefined) {
      peer.notify(PacketType.RestDeclined, serial, ticket);
      return true;
    }
    if (ticket === NO_TICKET || letter.ticket !== NO_TICKET || letter.landed !== BODY_BYTES_MAX) return false;
    letter.ticket = ticket;
    this.#copying.add(letter);
    return true;
  }

  step(): number {
    const count = this.#copying.size;
    if (count > 0) this.#copyChunk(this.#copying.shift()!);
    return count;
  }

  #copyChunk(letter: Letter): void {
    const { inflow: { arriving, peer, mailbox }, bytes, ticket, landed, length } = letter;
    if (arriving !== letter) return;
    const end = Math.min(landed + PULL_CHUNK_BYTES, length);
    const result = bytes!.length < length ? "refused" : peer.dma.pull(peer.id, ticket, bytes!, landed, end);
    // The sender's Abandon, or the news of its death, is on its way.
    if (result === "withdrawn") return;
    if (result === "refused") {
      letter.landed = BODY_BYTES_MAX;
      return peer.notify(PacketType.RestDeclined, mailbox.serial, ticket);
    }
    letter.landed = end;
    if (end < length) return this.#copying.add(letter);
    mailbox.owner.core.counters.messagesCopied++;
    peer.notify(PacketType.RestTaken, mailbox.serial, ticket);
    this.#arrivals.complete(letter);
  }
}
