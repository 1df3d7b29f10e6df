// Flow control, the sending half: the messages from this node to one port, in the order of the calls.
//
// The first in line goes at once if credit covers it and the port has not said stop. Otherwise it is offered, and
// stays here until the receiver takes it or lets it go on credit after all. Only this flow waits meanwhile.
// Where the link has a DMA engine, an offer has a ticket, so the receiver needs no more help from this node. The
// messages behind a long one are then offered too.
import { NO_TICKET } from "../../hal/mod.ts";
import type { PortId, WaitOptions } from "../api.ts";
import type { Core } from "../core.ts";
import type { InnerOptions } from "../inner.ts";
import { EAGER_PACKETS_MAX, OFFERS_AHEAD_MAX } from "../limits.ts";
import type { Peer, Stream } from "../packets/peer.ts";
import { forEachInRun } from "../packets/run.ts";
import { BODY_BYTES_MAX, Kind, KIND_NAMES, KIND_SHIFT, packetsFor, PacketType } from "../packets/system_header.ts";
import { isUnchanged } from "../support/bytes.ts";
import { Place } from "../support/line.ts";
import { type Role, type Wait, type Waiter, WaitList } from "../support/wait.ts";
import type { Answers, Question } from "./answers.ts";
import type { Route } from "./route.ts";

/** A message that could not be finished within its call. */
export class Send implements Question {
  readonly call: string;
  readonly flow: Flow;
  readonly peer: Peer;
  readonly kind: Kind;
  readonly wantsReply: boolean;
  readonly bytes: Uint8Array;
  readonly length: number;
  readonly token: number;
  readonly wait: Wait<unknown, Send>;
  /** Only the first in line has begun; it is never 0 then, as a first packet is full or is the last. */
  sentBytes = 0;
  hasLeft = false;
  isPart = false;
  /** While it is offered: the offer's number, its ticket, and the receiver's last word on it. */
  offer = 0;
  ticket = NO_TICKET;
  heard: PacketType.Pull | PacketType.Resume | undefined = undefined;

  constructor(
    call: string,
    flow: Flow,
    kind: Kind,
    bytes: Uint8Array,
    token: number,
    role: Role,
    options?: WaitOptions,
  ) {
    this.call = call;
    this.flow = flow;
    this.peer = flow.peer;
    this.kind = kind;
    this.wantsReply = kind === Kind.Call;
    this.bytes = bytes;
    this.length = bytes.length;
    this.token = token;
    this.wait = flow.begin(this, role, options);
  }

  /** Part of a batch is hidden as a wait, but its messages are the user's. */
  get purpose(): InnerOptions["purpose"] {
    return this.isPart ? undefined : this.wait.purpose;
  }

  describe(): string {
    return `${this.call} to ${this.flow.describe()}`;
  }

  withdraw(): boolean {
    this.flow.withdraw(this);
    return !this.hasLeft;
  }

  answered(reply: Uint8Array | undefined): void {
    this.flow.resolve(this, reply);
  }
}

export class Flow implements Stream {
  scheduled = false;
  readonly route: Route<Flow>;
  readonly peer: Peer;
  readonly port: PortId;
  readonly serial: number;
  /** The port has said that it is gone. */
  dead = false;
  /** The port has said that it is full. */
  stopped = false;
  /** Packets that may go to this port without credit. */
  granted = 0;
  readonly queued: WaitList<unknown, Send> = new WaitList();
  readonly unanswered: WaitList<unknown, Send> = new WaitList();
  /** Its DMA transfers, which keep an order of their own. */
  transfers: WaitList<void, Waiter> | undefined = undefined;
  readonly #core: Core;
  readonly #answers: Answers;
  readonly #creditPlace = new Place<Flow>(this);
  /** The first in line, once it has had a turn. */
  #current: Send | undefined = undefined;

  constructor(core: Core, answers: Answers, route: Route<Flow>, port: PortId) {
    this.#core = core;
    this.#answers = answers;
    this.route = route;
    this.peer = route.peer;
    this.port = port;
    this.serial = core.ids.serialOf(port);
  }

  /** Whether nothing would be lost by forgetting this flow. */
  get isIdle(): boolean {
    return this.queued.size + this.unanswered.size + (this.transfers?.size ?? 0) + this.granted === 0 && !this.stopped;
  }

  describe(): string {
    return this.#core.ids.describeWithNode(this.port);
  }

  begin<T, W extends Waiter>(waiter: W, role: Role, options: WaitOptions | undefined): Wait<T, W> {
    return this.#core.waitTable.begin(waiter, role, options);
  }

  resolve(send: Send, reply: Uint8Array | undefined): void {
    this.#core.waitTable.resolve(send.wait, reply);
  }

  /** Whether a message of so many packets may go unasked. */
  canAfford(packets: number): boolean {
    return !this.stopped && packets <= EAGER_PACKETS_MAX && (packets <= this.peer.credit || packets <= this.granted);
  }

  /** Returns the type of the message's first packet. */
  pay(packets: number): PacketType {
    if (packets <= this.granted) {
      this.granted -= packets;
      return PacketType.GrantedMessage;
    }
    this.peer.credit -= packets;
    return PacketType.Message;
  }

  /** Sends the first packet of a message, and returns how many of its bytes that took. */
  writeFirst(at: number, type: PacketType, kind: Kind, token: number, bytes: Uint8Array): number {
    return this.peer.sendBytes(at, type | kind << KIND_SHIFT, this.serial, token, bytes.length, bytes, 0);
  }

  writePart(at: number, bytes: Uint8Array, start: number): number {
    return this.peer.sendBytes(at, PacketType.MessagePart, this.serial, 0, start, bytes, start);
  }

  countSent(kind: Kind, token: number, bytes: Uint8Array, length: number, purpose?: InnerOptions["purpose"]): void {
    const { counters, tracer } = this.#core;
    counters.messagesSent += kind === Kind.Run ? token : 1;
    if (tracer === undefined) return;
    if (kind === Kind.Run) this.#countRun(bytes, token, purpose);
    else tracer.sent(KIND_NAMES[kind], this.peer.id, this.port, token, length, purpose);
  }

  enqueue(send: Send): void {
    const ahead = this.queued.last?.waiter;
    this.queued.push(send.wait);
    if (ahead === undefined || ahead.ticket !== NO_TICKET) this.peer.schedule(this);
  }

  write(at: number): boolean {
    const send = this.#current = this.queued.first?.waiter;
    if (send === undefined) return false;
    if (!isUnchanged(send.bytes, send.length)) {
      this.#core.waitTable.failDetached(send.wait);
      return this.queued.size > 0;
    }
    if (send.sentBytes > 0) {
      send.sentBytes += send.heard === PacketType.Pull
        ? this.peer.sendBulk(at, PacketType.MessagePart, this.serial, 0, send.bytes, send.sentBytes)
        : this.writePart(at, send.bytes, send.sentBytes);
    } else if (send.heard !== PacketType.Pull && !this.#goesOnCredit(send)) {
      return this.#offerNext(at, send);
    } else if (this.#endOffer(send)) {
      const type = send.heard === PacketType.Pull ? PacketType.PulledMessage : this.pay(packetsFor(send.length));
      send.sentBytes = this.writeFirst(at, type, send.kind, send.token, send.bytes);
    } else {
      send.sentBytes = send.length;
    }
    if (send.sentBytes === send.length) this.finish(send);
    return this.queued.size > 0;
  }

  /** The whole message has left. */
  finish(send: Send): void {
    this.#current = undefined;
    send.hasLeft = true;
    if (send.kind === Kind.Sync || send.kind === Kind.Call) {
      this.unanswered.push(send.wait);
      this.#answers.expect(send.token, send.wait);
    } else {
      this.resolve(send, undefined);
    }
    this.countSent(send.kind, send.token, send.bytes, send.length, send.purpose);
  }

  /** For a send that has left the line. */
  withdraw(send: Send): void {
    if (send.hasLeft) return this.#answers.forget(send.token);
    const { offer } = send, wasFirst = send === this.#current;
    if (wasFirst) this.#current = undefined;
    if (!this.#endOffer(send, wasFirst)) {
      send.hasLeft = true;
      this.countSent(send.kind, send.token, send.bytes, send.length, send.purpose);
    } else if (offer !== 0 || send.sentBytes > 0) {
      this.peer.notify(PacketType.Abandon, this.serial, offer);
    }
    if (this.#current === undefined && this.queued.size > 0) this.peer.schedule(this);
  }

  packetsWanted(): number {
    return packetsFor(this.#current!.length);
  }

  /** The receiver wants the offered message as packets (Pull), or has room for it now (Resume). */
  hear(type: PacketType.Pull | PacketType.Resume, offer: number): void {
    const send = this.queued.first?.waiter;
    if (type === PacketType.Resume) this.stopped = false;
    if (send === undefined || send.offer === 0) return;
    if (send.offer === offer && send.heard !== PacketType.Pull) send.heard = type;
    this.peer.schedule(this);
  }

  taken(offer: number): void {
    const send = this.queued.first?.waiter;
    if (send === undefined || offer === 0 || send.offer !== offer) return;
    if (!isUnchanged(send.bytes, send.length)) return this.#core.waitTable.failDetached(send.wait);
    this.#endOffer(send);
    this.finish(send);
    if (this.queued.size > 0) this.peer.schedule(this);
  }

  /** Apart, because a closure would cost every send an allocation. */
  #countRun(run: Uint8Array, count: number, purpose: InnerOptions["purpose"]): void {
    const { peer, port } = this;
    forEachInRun(
      run,
      0,
      count,
      (kind, token, length) => this.#core.tracer!.sent(KIND_NAMES[kind], peer.id, port, token, length, purpose),
    );
  }

  /** A message that the Tx buffer lacks room for would wait for this node half sent, so a ticket is better. */
  #goesOnCredit(send: Send): boolean {
    const packets = packetsFor(send.length);
    if (!this.canAfford(packets)) {
      if (!this.stopped && packets <= EAGER_PACKETS_MAX) this.route.wantingCredit.add(this.#creditPlace);
      else this.#forgoCredit();
      return false;
    }
    const hasRoom = send.heard === PacketType.Resume || this.peer.hasRoomFor(packets);
    if (!hasRoom && send.offer === 0) send.ticket = this.peer.expose(send.bytes);
    const goes = hasRoom || send.ticket === NO_TICKET;
    if (goes && packets > this.granted) this.#creditPlace.leave();
    else this.#forgoCredit();
    return goes;
  }

  /** Credit may have been counted on for this flow, and is then another's. */
  #forgoCredit(): void {
    if (this.#creditPlace.line === undefined) return;
    this.#creditPlace.leave();
    this.route.shareCredit();
  }

  /** Returns whether there may be another to offer. */
  #offerNext(at: number, first: Send): boolean {
    let send: Send | undefined = first;
    for (let count = 1; send.offer !== 0; count++) {
      if (send.ticket === NO_TICKET || first.length <= BODY_BYTES_MAX || count === OFFERS_AHEAD_MAX) return false;
      send = send.wait.next?.waiter;
      if (send === undefined || !isUnchanged(send.bytes, send.length)) return false;
    }
    if (send.ticket === NO_TICKET) send.ticket = this.peer.expose(send.bytes);
    if (send.ticket === NO_TICKET && send !== first) return false;
    send.offer = this.#answers.newToken();
    this.#core.counters.offers++;
    const tag = PacketType.Offer | send.kind << KIND_SHIFT;
    this.peer.sendTicket(at, tag, this.serial, send.token, send.length, send.ticket, send.offer);
    if (send.length > 0) this.#checkSoon(send);
    return send.wait.next !== undefined;
  }

  /** The receiver cannot see that a buffer has been transferred away. That is most often done just after the call. */
  async #checkSoon(send: Send): Promise<void> {
    await undefined;
    if (!isUnchanged(send.bytes, send.length) && !send.hasLeft) this.#core.waitTable.failDetached(send.wait);
  }

  /** False if the receiver has copied it all already. */
  #endOffer(send: Send, isFirst = true): boolean {
    const { ticket } = send;
    send.offer = 0;
    send.ticket = NO_TICKET;
    if (isFirst) this.#forgoCredit();
    return ticket === NO_TICKET || this.peer.dma.withdraw(ticket);
  }
}
