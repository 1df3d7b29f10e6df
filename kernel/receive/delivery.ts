// Section 7.6, for each message: into the user buffer if a receive is posted, otherwise into packets on the port.
import { copyBytes } from "../support/bytes.ts";
import type { Core } from "../core.ts";
import type { Lender } from "../packets/credit.ts";
import type { Inflows } from "./inflow_table.ts";
import { EAGER_PACKETS_MAX, MESSAGE_BYTES_MAX } from "../limits.ts";
import { type Inflow, Letter } from "../ports/mailbox.ts";
import { acceptMessage, countArrival } from "./message.ts";
import { NO_PACKET } from "../packets/pool.ts";
import type { Peer } from "../packets/peer.ts";
import type { Puller } from "./offers.ts";
import type { Receives } from "./block_receive.ts";
import { BODY_BYTES_MAX, isKnownKind, Kind, packetsFor, PacketType } from "../packets/system_header.ts";

/** The methods that take a packet's fields return false if it is malformed. Its body is at `offset` in `from`. */
export class Arrivals {
  readonly #core: Core;
  readonly #inflows: Inflows;
  readonly #lender: Lender;
  readonly #puller: Puller;
  readonly #receives: Receives;

  constructor(core: Core, inflows: Inflows, lender: Lender, puller: Puller, receives: Receives) {
    this.#core = core;
    this.#inflows = inflows;
    this.#lender = lender;
    this.#puller = puller;
    this.#receives = receives;
  }

  /** Whether the first packet of a message makes sense by itself. */
  isSound(kind: number, token: number, length: number, bodyBytes: number): boolean {
    if (length > MESSAGE_BYTES_MAX || bodyBytes !== Math.min(length, BODY_BYTES_MAX)) return false;
    return isKnownKind(kind, token, this.#core.nodeCount);
  }

  /** The first packet of a message that was sent on credit. */
  message(
    peer: Peer,
    serial: number,
    kind: Kind,
    token: number,
    length: number,
    from: Uint8Array,
    offset: number,
  ): boolean {
    const inflow = this.#inflows.open(peer, serial);
    const account = inflow === undefined ? this.#lender.account(peer) : inflow.account;
    const packets = packetsFor(length);
    if (packets > account.lent || inflow?.arriving !== undefined) return false;
    this.#lender.redeem(account, packets);
    if (inflow === undefined) this.#core.counters.drops.deadPort++;
    else this.#begin(inflow, kind, token, length, from, offset, true);
    this.#lender.review(account);
    return true;
  }

  /** The first packet of a message that this node pulled. */
  pulled(
    peer: Peer,
    serial: number,
    kind: Kind,
    token: number,
    length: number,
    from: Uint8Array,
    offset: number,
  ): boolean {
    const inflow = this.#inflows.open(peer, serial);
    if (inflow === undefined) this.#core.counters.drops.deadPort++;
    else if (!inflow.pulled || inflow.arriving !== undefined) return false;
    else this.#begin(inflow, kind, token, length, from, offset, false);
    return true;
  }

  /** Delivers a message from this node, without the CCP. False if it has to wait. */
  localMessage(local: Peer, serial: number, kind: Kind, token: number, bytes: Uint8Array): boolean {
    const inflow = this.#inflows.open(local, serial)!;
    if (this.#deliver(inflow, kind, token, bytes.length, bytes, 0)) return true;
    const packets = packetsFor(bytes.length);
    if (packets > EAGER_PACKETS_MAX || packets > local.credit) return false;
    local.credit -= packets;
    this.#lender.redeem(inflow.account, packets);
    this.#store(inflow, kind, token, bytes.length, bytes, 0, true);
    this.#lender.review(inflow.account);
    return true;
  }

  part(peer: Peer, serial: number, start: number, from: Uint8Array, offset: number, bodyBytes: number): boolean {
    const letter = this.#inflows.find(peer, serial)?.arriving;
    // The port may have been deleted since the first packet.
    if (letter === undefined) return true;
    if (start !== letter.landed || bodyBytes !== Math.min(letter.length - start, BODY_BYTES_MAX)) return false;
    this.#land(letter, from, offset, bodyBytes);
    return true;
  }

  offer(peer: Peer, serial: number, offer: number): boolean {
    const inflow = this.#inflows.open(peer, serial);
    if (inflow === undefined) return true;
    if (offer === 0 || inflow.offer !== 0 || inflow.arriving !== undefined) return false;
    inflow.offer = offer;
    inflow.mailbox.countHeld(1);
    this.#lender.widen(inflow.account);
    this.#puller.consider(inflow);
    return true;
  }

  /** Forgets the message that the sender holds or has begun. A receive that it was meant for stays posted. */
  abandon(inflow: Inflow): void {
    const letter = inflow.arriving;
    if (letter !== undefined) {
      if (letter.receive !== undefined) letter.receive.letter = undefined;
      this.#receives.freePackets(letter);
    } else if (inflow.offer === 0) {
      return;
    }
    this.#endHeld(inflow);
  }

  /** The last byte of a message of several packets has landed. */
  complete(letter: Letter): void {
    const { inflow, kind, token, length, receive } = letter;
    countArrival(inflow, kind, token, length);
    // The port may have left the receive's group meanwhile, or gained a receive that comes first.
    if (receive !== undefined && receive === inflow.mailbox.nextReceive()) {
      receive.letter = undefined;
      this.#core.counters.messagesDirect++;
      this.#core.waits.resolve(receive.wait, acceptMessage(inflow, kind, token, letter.bytes!, 0, length));
    } else {
      receive?.releaseLetter();
      this.#receives.enqueue(letter);
      this.#receives.flush(inflow.mailbox);
    }
    this.#endHeld(inflow);
  }

  #begin(
    inflow: Inflow,
    kind: Kind,
    token: number,
    length: number,
    from: Uint8Array,
    offset: number,
    paid: boolean,
  ): void {
    if (length > BODY_BYTES_MAX) {
      this.#land(this.#expect(inflow, kind, token, length, paid), from, offset, BODY_BYTES_MAX);
      return;
    }
    if (!this.#deliver(inflow, kind, token, length, from, offset)) {
      this.#store(inflow, kind, token, length, from, offset, paid);
    }
    if (inflow.offer !== 0) this.#endHeld(inflow);
  }

  /** Copies a whole message to a posted receive, if there is one. */
  #deliver(inflow: Inflow, kind: Kind, token: number, length: number, from: Uint8Array, offset: number): boolean {
    const receive = this.#receives.match(inflow.mailbox, length);
    if (receive === undefined) return false;
    const core = this.#core;
    receive.releaseLetter();
    const start = receive.into === undefined ? core.slab.carve(length) : 0;
    const bytes = receive.into ?? core.slab.bytes;
    copyBytes(bytes, start, from, offset, length);
    countArrival(inflow, kind, token, length);
    core.counters.messagesDirect++;
    core.waits.resolve(receive.wait, acceptMessage(inflow, kind, token, bytes, start, length));
    return true;
  }

  /** Queues a whole message. Only one that was paid for may take packets. */
  #store(
    inflow: Inflow,
    kind: Kind,
    token: number,
    length: number,
    from: Uint8Array,
    offset: number,
    paid: boolean,
  ): void {
    const letter = this.#newLetter(inflow, kind, token, length, paid);
    if (letter.bytes === undefined) this.#core.pool.write(letter.firstPacket, from, offset, length);
    else copyBytes(letter.bytes, 0, from, offset, length);
    countArrival(inflow, kind, token, length);
    this.#receives.enqueue(letter);
  }

  #newLetter(inflow: Inflow, kind: Kind, token: number, length: number, pooled: boolean): Letter {
    if (!pooled) return new Letter(inflow, kind, token, length, NO_PACKET, new Uint8Array(length));
    return new Letter(inflow, kind, token, length, this.#lender.getPackets(inflow.account, packetsFor(length)));
  }

  /** Finds a place for a message of several packets: the first receive's buffer, unless another is arriving there. */
  #expect(inflow: Inflow, kind: Kind, token: number, length: number, paid: boolean): Letter {
    const receive = this.#receives.match(inflow.mailbox, length);
    let letter: Letter;
    if (receive === undefined || receive.letter !== undefined) {
      letter = this.#newLetter(inflow, kind, token, length, paid);
    } else {
      letter = new Letter(inflow, kind, token, length, NO_PACKET, receive.into ?? new Uint8Array(length));
      letter.receive = receive;
      receive.letter = letter;
    }
    if (inflow.offer === 0) inflow.mailbox.countHeld(1);
    inflow.mailbox.removeOffer(inflow);
    inflow.offer = 0;
    return inflow.arriving = letter;
  }

  #land(letter: Letter, from: Uint8Array, offset: number, bodyBytes: number): void {
    if (letter.bytes === undefined) {
      letter.nextPacket = this.#core.pool.write(letter.nextPacket, from, offset, bodyBytes);
    } else if (letter.bytes.length >= letter.length) {
      copyBytes(letter.bytes, letter.landed, from, offset, bodyBytes);
    } else {
      return this.#discard(letter, bodyBytes);
    }
    letter.landed += bodyBytes;
    if (letter.landed === letter.length) this.complete(letter);
  }

  /** The receive's buffer was transferred away with the first bytes. A sender listens only once it has sent the last. */
  #discard(letter: Letter, bodyBytes: number): void {
    const { inflow, kind, token, receive } = letter;
    if (receive !== undefined) this.#core.waits.failDetached(receive.wait);
    letter.landed += bodyBytes;
    if (letter.landed < letter.length) return;
    if (kind === Kind.Sync || kind === Kind.Call) inflow.peer.notify(PacketType.ReplyCut, 0, token);
    this.abandon(inflow);
  }

  #endHeld(inflow: Inflow): void {
    inflow.offer = 0;
    inflow.pulled = false;
    inflow.arriving = undefined;
    inflow.mailbox.removeOffer(inflow);
    inflow.mailbox.countHeld(-1);
    this.#puller.release(inflow);
  }
}
