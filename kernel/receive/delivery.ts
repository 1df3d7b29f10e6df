// Section 7.6, for each message: into the user buffer if a receive is posted, otherwise into packets on the port.
import type { PacketMemory } from "../../hal/mod.ts";
import type { Message } from "../api.ts";
import type { Core } from "../core.ts";
import type { CopyEngine, CopyResult } from "../dma/copy_engine.ts";
import { EAGER_PACKETS_MAX, OFFERS_AHEAD_MAX } from "../limits.ts";
import type { Lender } from "../packets/credit.ts";
import type { Peer } from "../packets/peer.ts";
import { forEachInRun, isSoundRun } from "../packets/run.ts";
import { BODY_BYTES_MAX, Kind, KIND_NAMES, packetsFor, PacketType } from "../packets/system_header.ts";
import type { Inflow, Offer } from "../ports/mailbox.ts";
import { copyBytes, copyOut, isIntact } from "../support/bytes.ts";
import type { InflowTable } from "./inflow_table.ts";
import { Letter } from "./letter.ts";
import type { Offers } from "./offers.ts";
import type { PortQueue } from "./port_queue.ts";

/** The methods that take a packet's fields return false if it is malformed. Its body is at `offset` in `from`. */
export class Delivery {
  constructor(
    private readonly core: Core,
    private readonly inflowTable: InflowTable,
    private readonly lender: Lender,
    private readonly offers: Offers,
    private readonly queue: PortQueue,
    private readonly copyEngine: CopyEngine,
  ) {}

  /** The first packet of a message. */
  first(
    peer: Peer,
    type: PacketType,
    serial: number,
    kind: Kind,
    token: number,
    length: number,
    from: PacketMemory,
    offset: number,
  ): boolean {
    const inflow = this.inflowTable.open(peer, serial);
    if (inflow === undefined) return this.#dropForDeadPort(peer, type, length);
    if (!this.admit(inflow, type, length)) return false;
    const receive = length > BODY_BYTES_MAX || kind === Kind.Run ? undefined : this.queue.match(inflow.mailbox, length);
    if (receive !== undefined) {
      receive.releaseLetter();
      this.core.waitTable.resolve(receive.wait, this.handOver(inflow, kind, token, length, from, offset, receive.into));
    } else {
      const letter = this.#expect(inflow, kind, token, length, type);
      this.#land(letter, from, offset, Math.min(length, BODY_BYTES_MAX));
    }
    this.conclude(inflow);
    return true;
  }

  /** Takes payment for a message. It stands for its sender's first offer, if there is one. Call `conclude` after. */
  admit(inflow: Inflow, type: PacketType, length: number): boolean {
    const { arriving } = inflow;
    if (arriving !== undefined && arriving.copy === undefined) return false;
    const packets = packetsFor(length);
    if (type === PacketType.Message) {
      if (!this.lender.redeem(inflow.account, packets)) return false;
    } else if (type === PacketType.GrantedMessage) {
      if (packets > inflow.granted) return false;
      inflow.granted -= packets;
    } else if (type !== PacketType.PulledMessage || !inflow.isPulled || arriving !== undefined) {
      return false;
    }
    if (inflow.offers.length > 0) this.#dropFirstOffer(inflow);
    return true;
  }

  /** Copies a message of one packet straight to a receive. */
  handOver(
    inflow: Inflow,
    kind: Kind,
    token: number,
    length: number,
    from: PacketMemory,
    offset: number,
    into: Uint8Array | undefined,
  ): Message {
    const { slab } = this.core;
    let start = 0;
    if (into === undefined) start = slab.keep(from, offset, length);
    else copyOut(into, 0, from, offset, length);
    return this.#direct(inflow, kind, token, into ?? slab.bytes, start, length);
  }

  conclude(inflow: Inflow): void {
    if (inflow.isHeld && inflow.arriving === undefined) this.#settle(inflow);
    this.lender.review(inflow.account);
  }

  part(peer: Peer, serial: number, start: number, from: PacketMemory, offset: number, bodyBytes: number): boolean {
    const inflow = this.inflowTable.find(peer, serial), letter = inflow?.arriving;
    // The port may have been deleted since the first packet.
    if (letter === undefined) return true;
    if (letter.copy !== undefined || start !== letter.landed) return false;
    // Only in the pool must the parts be cut as its packets are.
    const left = letter.length - start;
    if (letter.wasPulled ? bodyBytes > left : bodyBytes !== Math.min(left, BODY_BYTES_MAX)) return false;
    this.#land(letter, from, offset, bodyBytes);
    if (inflow!.arriving === undefined) this.#settle(inflow!);
    return true;
  }

  /** Delivers a message from this node, without the CCP. False if it has to wait. */
  local(peer: Peer, serial: number, kind: Kind, token: number, bytes: Uint8Array): boolean {
    const inflow = this.inflowTable.open(peer, serial)!, { length } = bytes;
    if (kind !== Kind.Run && this.#handOverLocally(inflow, kind, token, bytes)) return true;
    const packets = packetsFor(length);
    if (packets > EAGER_PACKETS_MAX || packets > peer.credit) return false;
    peer.credit -= packets;
    this.lender.redeem(inflow.account, packets);
    const letter = this.queue.newLetter(inflow, kind, token, length, true);
    if (letter.bytes === undefined) this.core.pool.write(letter.firstPacket, bytes, length);
    else letter.bytes.set(bytes);
    this.#complete(letter);
    this.lender.review(inflow.account);
    return true;
  }

  /** Queues a long multicast from this node outside the pool, unless a receive takes it. Resolves when it is gone. */
  deposit(peer: Peer, serial: number, origin: number, bytes: Uint8Array): Promise<void> | undefined {
    const inflow = this.inflowTable.open(peer, serial)!;
    if (this.#handOverLocally(inflow, Kind.Multicast, origin, bytes)) return undefined;
    const letter = this.queue.newLetter(inflow, Kind.Multicast, origin, bytes.length, false);
    const gone = new Promise<void>((resolve) => letter.onGone = resolve);
    letter.bytes!.set(bytes);
    this.#count(inflow, Kind.Multicast, origin, bytes.length);
    this.queue.push(letter);
    return gone;
  }

  offer(peer: Peer, serial: number, offer: Offer): boolean {
    const inflow = this.inflowTable.open(peer, serial);
    if (inflow === undefined) return true;
    if (offer.id === 0 || inflow.offers.length === OFFERS_AHEAD_MAX) return false;
    if (inflow.arriving !== undefined && inflow.arriving.copy === undefined) return false;
    if (inflow.offers.push(offer) > 1) return true;
    this.lender.widen(inflow.account);
    this.#settle(inflow);
    return true;
  }

  /** Takes an inflow's first offer from its sender's memory. */
  copyOffer(inflow: Inflow): void {
    const { kind, token, length, ticket } = inflow.offers[0];
    const letter = this.#expect(inflow, kind, token, length, PacketType.PulledMessage);
    letter.copy = this.copyEngine.start(inflow.peer, ticket, letter, (result) => this.#copied(letter, result));
  }

  /** The sender has taken back an offer, or with 0 the message that it had begun. A receive for it stays posted. */
  abandon(inflow: Inflow, offerId: number): void {
    const index = inflow.offers.findIndex(({ id }) => id === offerId);
    if (index > 0) return void inflow.offers.splice(index, 1);
    const isBegun = inflow.arriving !== undefined && inflow.arriving.copy === undefined;
    if (index === 0 && isBegun) return void inflow.offers.shift();
    if (index === 0) this.#dropFirstOffer(inflow);
    else if (offerId === 0 && isBegun) this.#dropArriving(inflow);
    else return;
    this.#settle(inflow);
  }

  /** The sender or the port has gone. */
  abandonAll(inflow: Inflow): void {
    if (!inflow.isHeld) return;
    this.#dropFirstOffer(inflow);
    inflow.offers.length = 0;
    this.#settle(inflow);
  }

  /** False if no receive is posted. */
  #handOverLocally(inflow: Inflow, kind: Kind, token: number, bytes: Uint8Array): boolean {
    const { length } = bytes, { slab, waitTable } = this.core, receive = this.queue.match(inflow.mailbox, length);
    if (receive === undefined) return false;
    receive.releaseLetter();
    const start = receive.into === undefined ? slab.carve(length) : 0, target = receive.into ?? slab.bytes;
    copyBytes(target, start, bytes, 0, length);
    waitTable.resolve(receive.wait, this.#direct(inflow, kind, token, target, start, length));
    return true;
  }

  #dropForDeadPort(peer: Peer, type: PacketType, length: number): boolean {
    const account = this.lender.account(peer);
    if (type === PacketType.Message && !this.lender.redeem(account, packetsFor(length))) return false;
    this.core.counters.drops.deadPort++;
    this.lender.review(account);
    return true;
  }

  /** Finds a place for a message that is on its way: the first receive's buffer, unless another is arriving there. */
  #expect(inflow: Inflow, kind: Kind, token: number, length: number, type: PacketType): Letter<Inflow> {
    const receive = kind === Kind.Run ? undefined : this.queue.match(inflow.mailbox, length);
    let letter: Letter<Inflow>;
    if (receive === undefined || receive.letter !== undefined) {
      letter = this.queue.newLetter(inflow, kind, token, length, type === PacketType.Message);
    } else {
      letter = receive.letter = new Letter(inflow, kind, token, length);
      letter.bytes = receive.into ?? new Uint8Array(length);
      letter.receive = receive;
    }
    letter.wasPulled = type === PacketType.PulledMessage;
    inflow.arriving = letter;
    if (length > BODY_BYTES_MAX) inflow.mailbox.recountHeld(inflow);
    return letter;
  }

  #land(letter: Letter<Inflow>, from: PacketMemory, offset: number, bodyBytes: number): void {
    const { bytes } = letter, isLost = bytes !== undefined && !isIntact(bytes, letter.length);
    if (bytes === undefined) letter.nextPacket = this.core.pool.fill(letter.nextPacket, from, offset, bodyBytes);
    else if (!isLost) copyOut(bytes, letter.landed, from, offset, bodyBytes);
    else if (letter.receive !== undefined) this.core.waitTable.failDetached(letter.receive.wait);
    letter.landed += bodyBytes;
    // A sender listens for an answer only once it has sent the last packet.
    if (letter.landed < letter.length) return;
    if (isLost) this.#lose(letter);
    else this.#complete(letter);
  }

  #copied(letter: Letter<Inflow>, result: CopyResult): void {
    const inflow = letter.from;
    if (result === "refused" || result === "withdrawn") {
      this.#dropArriving(inflow);
      // A sender that has withdrawn its ticket is about to send the message, abandon it or be found dead.
      return result === "refused" ? this.offers.pullAsPackets(inflow) : this.offers.release(inflow);
    }
    inflow.peer.notify(PacketType.Taken, inflow.mailbox.serial, inflow.offers.shift()!.id);
    if (result === "detached") this.#lose(letter);
    else this.#complete(letter);
    if (result === "copied" && letter.length > BODY_BYTES_MAX) this.core.counters.messagesCopied++;
    this.#settle(inflow);
  }

  /** The receive's buffer was transferred away, with the first bytes of the message in it. */
  #lose({ from: inflow, kind, token, receive }: Letter<Inflow>): void {
    if (receive !== undefined) this.core.waitTable.failDetached(receive.wait);
    if (kind === Kind.Sync || kind === Kind.Call) inflow.peer.notify(PacketType.ReplyCut, 0, token);
    this.#dropArriving(inflow);
  }

  #complete(letter: Letter<Inflow>): void {
    const { from: inflow, kind, token, length, receive } = letter;
    inflow.arriving = undefined;
    // The port may have left the receive's group meanwhile, or gained a receive that comes first.
    if (receive !== undefined && receive === inflow.mailbox.nextReceive()) {
      receive.letter = undefined;
      return this.core.waitTable.resolve(receive.wait, this.#direct(inflow, kind, token, letter.bytes!, 0, length));
    }
    receive?.releaseLetter();
    if (kind !== Kind.Run) this.#count(inflow, kind, token, length);
    else if (!this.#openRun(letter)) return;
    this.queue.push(letter);
    this.queue.flush(inflow.mailbox);
  }

  /** False if it is malformed, and has been dropped. */
  #openRun(letter: Letter<Inflow>): boolean {
    const { counters, tracer, nodeCount } = this.core;
    const { bytes } = this.queue.locateRun(letter), { from: inflow, cursor, length, count } = letter;
    if (!isSoundRun(bytes, cursor, length, count, nodeCount)) {
      counters.drops.malformed++;
      this.queue.free(letter);
      return false;
    }
    if (tracer === undefined) counters.messagesReceived += count;
    else forEachInRun(bytes, cursor, count, this.#count.bind(this, inflow));
    return true;
  }

  #direct(inflow: Inflow, kind: Kind, token: number, bytes: Uint8Array, offset: number, length: number): Message {
    this.#count(inflow, kind, token, length);
    this.core.counters.messagesDirect++;
    return this.queue.accept(inflow, kind, token, bytes, offset, length);
  }

  /** A message is whole on this node. */
  #count({ peer, port }: Inflow, kind: Kind, token: number, length: number): void {
    this.core.counters.messagesReceived++;
    this.core.tracer?.arrived(KIND_NAMES[kind], peer.id, port, token, length);
  }

  #dropFirstOffer(inflow: Inflow): void {
    this.#dropArriving(inflow);
    inflow.offers.shift();
    inflow.mailbox.removeOffer(inflow);
  }

  #dropArriving(inflow: Inflow): void {
    const letter = inflow.arriving;
    if (letter === undefined) return;
    inflow.arriving = undefined;
    letter.copy?.cancel();
    if (letter.receive !== undefined) letter.receive.letter = undefined;
    this.queue.free(letter);
  }

  /** The inflow has no message under way now, so its next offer gets a turn. */
  #settle(inflow: Inflow): void {
    inflow.isPulled = false;
    inflow.mailbox.recountHeld(inflow);
    this.offers.release(inflow);
    this.offers.consider(inflow);
    this.queue.invite(inflow);
  }
}
