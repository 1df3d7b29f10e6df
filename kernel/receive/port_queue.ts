// The messages that wait on a port: where they are kept, how they are taken, and what their senders are told meanwhile.
import { NO_TICKET, PACKET_BYTES, PacketMemory } from "../../hal/mod.ts";
import type { Message } from "../api.ts";
import { CREDIT_WINDOW_PACKETS, EAGER_PACKETS_MAX, PORT_BUFFER_PACKETS } from "../limits.ts";
import type { Lender } from "../packets/credit.ts";
import { NO_PACKET, type PacketPool } from "../packets/pool.ts";
import { kindOf, lengthAt, NO_ORIGIN, originAt, RECORD_HEADER_BYTES, recordBytes, tokenOf } from "../packets/run.ts";
import { Kind, packetsFor, PacketType } from "../packets/system_header.ts";
import type { Inflow, Mailbox } from "../ports/mailbox.ts";
import { copyOut, isIntact, type Slab, Tray } from "../support/bytes.ts";
import { Role } from "../support/wait.ts";
import type { WaitTable } from "../support/wait_table.ts";
import { Letter, type Receive } from "./letter.ts";
import { ReceivedMessage } from "./message.ts";
import type { Offers } from "./offers.ts";

export class PortQueue {
  readonly #pool: PacketPool;
  readonly #slab: Slab;
  readonly #waitTable: WaitTable;
  readonly #lender: Lender;
  readonly #offers: Offers;
  /** A small pool asks for little memory, so it grants little. */
  readonly #grantPackets: number;
  /** Undefined while a handler has it, which may itself receive a batch. */
  #tray: Tray | undefined = new Tray();

  constructor(pool: PacketPool, slab: Slab, waitTable: WaitTable, lender: Lender, offers: Offers) {
    this.#pool = pool;
    this.#slab = slab;
    this.#waitTable = waitTable;
    this.#lender = lender;
    this.#offers = offers;
    this.#grantPackets = Math.min(CREDIT_WINDOW_PACKETS, pool.total >> 2);
  }

  /** Finds room for a message that no receive is waiting for. Only one that was paid for with credit takes packets. */
  newLetter(inflow: Inflow, kind: Kind, token: number, length: number, isPaid: boolean): Letter<Inflow> {
    const letter = new Letter(inflow, kind, token, length), packets = packetsFor(length);
    if (isPaid && packets <= this.#pool.free) {
      letter.firstPacket = letter.nextPacket = this.#lender.getPackets(inflow.account, packets);
    } else {
      letter.bytes = new Uint8Array(length);
    }
    return letter;
  }

  /** Points a whole run at its first message, and returns the memory that this is in. */
  locateRun(letter: Letter<Inflow>): PacketMemory {
    if (letter.bytes !== undefined) return letter.run = new PacketMemory(letter.bytes.buffer);
    letter.cursor = letter.firstPacket * PACKET_BYTES;
    return letter.run = this.#pool.memory;
  }

  /** Queues a whole letter, and tells its sender to stop if that fills its share of the port. */
  push(letter: Letter<Inflow>): void {
    const inflow = letter.from, { mailbox } = inflow;
    mailbox.push(letter);
    inflow.queuedPackets += letter.weight = weigh(letter);
    if (inflow.queuedPackets >= PORT_BUFFER_PACKETS && !inflow.stopped) {
      inflow.stopped = true;
      inflow.peer.notify(PacketType.Stop, mailbox.serial);
    }
  }

  /** The posted receive that gets a message of this length. Those ahead of it that are too small fail. */
  match(mailbox: Mailbox, length: number): Receive | undefined {
    for (let receive = mailbox.nextReceive(); receive !== undefined; receive = mailbox.nextReceive()) {
      if (fits(length, receive.into)) return receive;
      this.#waitTable.fail(receive.wait, "too-large", misfit(length, receive.into!), length);
    }
    return undefined;
  }

  /** Gives a port's queued messages to the receives that are posted for it. */
  flush(mailbox: Mailbox): void {
    while (mailbox.readyCount > 0 && mailbox.nextReceive() !== undefined) {
      const receive = this.match(mailbox, this.nextLength(mailbox));
      if (receive === undefined) return;
      receive.releaseLetter();
      // Taking a message may start to fetch its sender's next, which must not find this receive still posted.
      receive.wait.list!.remove(receive.wait);
      this.#waitTable.resolve(receive.wait, this.take(mailbox, receive.into));
    }
  }

  nextLength(mailbox: Mailbox): number {
    const letter = mailbox.letters.first!;
    return letter.kind === Kind.Run ? lengthAt(letter.run!.bytes, letter.cursor) : letter.length;
  }

  /** The port must have a message, and `into` room for it. */
  take(mailbox: Mailbox, into: Uint8Array | undefined): Message {
    const letter = mailbox.letters.first!;
    const message = letter.kind === Kind.Run ? this.#takeFromRun(letter, into) : this.#takeWhole(letter, into);
    if (mailbox.consume(letter, 1)) this.#retire(letter);
    return message;
  }

  /** If the port's first letter is a run, lends `handle` up to `max` of its messages. Returns how many. */
  lendRun(mailbox: Mailbox, handle: (message: Message) => void, max: number): number {
    const letter = mailbox.letters.first, tray = this.#tray;
    if (letter?.run === undefined || tray === undefined) return 0;
    const { run, from: inflow } = letter, { bytes } = run;
    let count = 0;
    this.#tray = undefined;
    try {
      // The handler may take the rest itself, or delete the port.
      for (; count < max && letter.count > 0; count++) {
        const at = letter.cursor, length = lengthAt(bytes, at), origin = originAt(bytes, at);
        const data = tray.serve(run, at + RECORD_HEADER_BYTES, length);
        letter.cursor = at + recordBytes(length);
        if (mailbox.consume(letter, 1)) this.#retire(letter);
        handle(new ReceivedMessage(inflow, kindOf(origin), tokenOf(origin), data, 0, length));
      }
    } finally {
      this.#tray = tray;
    }
    if (inflow.account.isStarved && !mailbox.deleted) this.#grant(inflow);
    return count;
  }

  /** Makes the user's message, whose bytes are in place. Only now has a receive taken it, so only now is it acked. */
  accept(inflow: Inflow, kind: Kind, token: number, bytes: Uint8Array, offset: number, length: number): Message {
    if (kind === Kind.Sync && inflow.mailbox.role !== Role.System) inflow.replies.acknowledge(inflow.peer, token);
    if (inflow.account.isStarved) this.#grant(inflow);
    return new ReceivedMessage(inflow, kind, token, bytes, offset, length);
  }

  /** Returns how many messages were lost. */
  clear(mailbox: Mailbox): number {
    const count = mailbox.readyCount;
    for (let letter = mailbox.letters.first; letter !== undefined; letter = mailbox.letters.first) {
      mailbox.consume(letter, letter.count);
      this.free(letter);
    }
    return count;
  }

  free({ from, firstPacket, length, onGone }: Letter<Inflow>): void {
    if (firstPacket !== NO_PACKET) this.#lender.putPackets(from.account, firstPacket, packetsFor(length));
    else onGone?.();
  }

  /** A message that could go on credit is offered with a ticket if the Tx buffer lacks room. By now it has some. */
  invite(inflow: Inflow): void {
    if (inflow.offers.length === 0 || inflow.isPulled || inflow.stopped) return;
    const { id, ticket, length } = inflow.offers[0], packets = packetsFor(length);
    if (ticket === NO_TICKET || packets === 1 || packets > EAGER_PACKETS_MAX) return;
    inflow.peer.notify(PacketType.Resume, inflow.mailbox.serial, id);
  }

  #takeWhole(letter: Letter<Inflow>, into: Uint8Array | undefined): Message {
    const { length } = letter;
    let bytes = into ?? letter.bytes, offset = 0;
    if (bytes === undefined) {
      offset = this.#slab.carve(length);
      bytes = this.#slab.bytes;
    }
    if (letter.bytes === undefined) this.#pool.read(letter.firstPacket, bytes, offset, length);
    else if (into !== undefined) into.set(letter.bytes);
    return this.accept(letter.from, letter.kind, letter.token, bytes, offset, length);
  }

  #takeFromRun(letter: Letter<Inflow>, into: Uint8Array | undefined): Message {
    const run = letter.run!, at = letter.cursor;
    const length = lengthAt(run.bytes, at), origin = originAt(run.bytes, at);
    letter.cursor += recordBytes(length);
    let offset = 0;
    if (into === undefined) offset = this.#slab.keep(run, at + RECORD_HEADER_BYTES, length);
    else copyOut(into, 0, run, at + RECORD_HEADER_BYTES, length);
    return this.accept(letter.from, kindOf(origin), tokenOf(origin), into ?? this.#slab.bytes, offset, length);
  }

  #retire(letter: Letter<Inflow>): void {
    const inflow = letter.from;
    this.free(letter);
    inflow.queuedPackets -= letter.weight;
    if (inflow.stopped && inflow.queuedPackets <= PORT_BUFFER_PACKETS / 2) {
      inflow.stopped = false;
      inflow.peer.notify(PacketType.Resume, inflow.mailbox.serial, inflow.offers[0]?.id);
    }
    if (inflow.offers.length > 0) this.#offers.consider(inflow);
  }

  /**
   * Ports that nobody reads have filled the pool, and this one is being read. Its sender gets a window for this port
   * alone, outside the pool, or else each message would have to be offered and pulled.
   */
  #grant(inflow: Inflow): void {
    const packets = this.#grantPackets - inflow.granted - inflow.queuedPackets;
    if (packets < this.#grantPackets / 2) return;
    inflow.granted += packets;
    inflow.peer.notify(PacketType.Grant, inflow.mailbox.serial, 0, packets);
  }
}

/** A run of multicasts counts as if it had not been packed, so that a group keeps close to its slowest member. */
function weigh({ run, cursor, count, length, onGone }: Letter): number {
  if (onGone !== undefined) return 0;
  return run !== undefined && originAt(run.bytes, cursor) !== NO_ORIGIN ? count : packetsFor(length);
}

export function fits(length: number, into: Uint8Array | undefined): boolean {
  return into === undefined || isIntact(into, length);
}

export function misfit(length: number, into: Uint8Array): string {
  return `the message is ${length} bytes long, and the buffer holds ${into.length}`;
}
