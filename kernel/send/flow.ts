// Flow control, the sending half: the messages from this node to one port, in the order of the calls.
//
// The first in line goes at once if credit covers it and the port has not said stop. Otherwise it is offered, and
// stays here until the receiver pulls it or lets it go on credit after all. Only this flow waits meanwhile.
import { BUFFER_PACKETS, NO_ROOM, NO_TICKET } from "../../hal/mod.ts";
import type { Answers, Question } from "./answers.ts";
import type { PortId, WaitOptions } from "../api.ts";
import type { Core } from "../core.ts";
import type { DmaLane } from "../dma/msend_dma.ts";
import { EAGER_PACKETS_MAX } from "../limits.ts";
import { Line } from "../support/line.ts";
import type { Peer, Stream } from "../packets/peer.ts";
import { BODY_BYTES_MAX, Kind, KIND_NAMES, KIND_SHIFT, packetsFor, PacketType } from "../packets/system_header.ts";
import { type Role, type Wait, WaitList } from "../support/wait.ts";

/** A longer message must wait for its receiver to empty the Tx buffer anyway, so it may as well be copied by it. */
const COPIED_BYTES_MIN = BUFFER_PACKETS * BODY_BYTES_MAX + 1;

/** All the flows to one node. */
export class Route {
  readonly peer: Peer;
  readonly answers: Answers;
  readonly flows: Map<number, Flow> = new Map();
  /** Flows whose first message would go if there were credit. */
  readonly wantingCredit: Line<Flow> = new Line();

  constructor(peer: Peer, answers: Answers) {
    this.peer = peer;
    this.answers = answers;
  }

  /** Wakes as many flows as the credit covers, longest waiting first. */
  shareCredit(): void {
    let credit = this.peer.credit;
    // Bounded, so that a trickle of credit does not walk thousands of flows each time.
    let skipsLeft = EAGER_PACKETS_MAX;
    const woken: Flow[] = [];
    for (const flow of this.wantingCredit) {
      const packets = flow.packetsWanted();
      if (packets <= credit) {
        credit -= packets;
        woken.push(flow);
      } else if (credit === 0 || --skipsLeft === 0) break;
    }
    for (const flow of woken) this.peer.schedule(flow);
  }
}

/** A message that could not be finished within its call. */
export class Send implements Question {
  readonly call: string;
  readonly flow: Flow;
  readonly peer: Peer;
  readonly kind: Kind;
  readonly wantsReply: boolean;
  readonly bytes: Uint8Array;
  readonly length: number;
  readonly wait: Wait<unknown, Send>;
  token: number;
  /** Only the first in line has begun; it is never 0 then, as a first packet is full or is the last. */
  sentBytes = 0;
  hasLeft = false;
  mayBeCopied: boolean;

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
    this.mayBeCopied = bytes.length >= COPIED_BYTES_MIN;
    this.wait = flow.core.waits.begin(this, role, options);
  }

  describe(): string {
    return `${this.call} to ${this.flow.core.ids.describeWithNode(this.flow.port)}`;
  }

  withdraw(): boolean {
    this.flow.withdraw(this);
    return !this.hasLeft;
  }

  answered(reply: Uint8Array | undefined): void {
    this.flow.core.waits.resolve(this.wait, reply);
  }
}

export class Flow implements Stream {
  scheduled = false;
  readonly core: Core;
  readonly route: Route;
  readonly peer: Peer;
  readonly port: PortId;
  readonly serial: number;
  /** The port has said that it is gone. */
  dead = false;
  /** The port has said that it is full. */
  stopped = false;
  readonly queued: WaitList<unknown, Send> = new WaitList();
  readonly unanswered: WaitList<unknown, Send> = new WaitList();
  dma: DmaLane | undefined = undefined;
  /** The send that has been offered or begun. */
  #current: Send | undefined = undefined;
  #offer = 0;
  #pulled = false;
  /** Set while the receiver may copy the rest of the current send. */
  #ticket = NO_TICKET;

  constructor(core: Core, route: Route, port: PortId) {
    this.core = core;
    this.route = route;
    this.peer = route.peer;
    this.port = port;
    this.serial = core.ids.serialOf(port);
  }

  /** Whether nothing would be lost by forgetting this flow. */
  get isIdle(): boolean {
    return this.queued.size + this.unanswered.size === 0 && !this.stopped && (this.dma?.isIdle ?? true);
  }

  enqueue(send: Send): void {
    this.queued.push(send.wait);
    if (this.queued.size > 1) return;
    const at = this.peer.claim();
    if (at === NO_ROOM || this.write(at)) this.peer.schedule(this);
  }

  /** Sends the first packet of a message, and returns how many of its bytes that took. */
  writeFirst(at: number, type: PacketType, kind: Kind, token: number, bytes: Uint8Array): number {
    const bodyBytes = this.peer.fill(at, bytes, 0);
    this.peer.send(at, type | kind << KIND_SHIFT, this.serial, token, bytes.length, bodyBytes);
    return bodyBytes;
  }

  countSent(kind: Kind, token: number, length: number): void {
    this.core.counters.messagesSent++;
    this.core.tracer?.sent(KIND_NAMES[kind], this.peer.id, this.port, token, length);
  }

  write(at: number): boolean {
    const send = this.queued.first?.waiter;
    if (send === undefined) return false;
    if (send.bytes.length !== send.length) {
      this.core.waits.failDetached(send.wait);
      return this.queued.size > 0;
    }
    if (send.sentBytes > 0) {
      if (this.#ticket !== NO_TICKET || (send.mayBeCopied && this.#expose(at, send))) return false;
      const bodyBytes = this.peer.fill(at, send.bytes, send.sentBytes);
      this.peer.send(at, PacketType.MessagePart, this.serial, 0, send.sentBytes, bodyBytes);
      send.sentBytes += bodyBytes;
    } else if (!this.#begin(at, send)) {
      return false;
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
      this.route.answers.expect(send.token, send.wait);
    } else {
      this.core.waits.resolve(send.wait, undefined);
    }
    this.countSent(send.kind, send.token, send.length);
  }

  withdraw(send: Send): void {
    if (send.hasLeft) return this.route.answers.forget(send.token);
    if (send === this.#current) {
      this.#current = undefined;
      this.#endOffer();
      if (this.#ticket !== NO_TICKET && !this.#endTicket()) {
        send.hasLeft = true;
        this.countSent(send.kind, send.token, send.length);
      }
      this.peer.notify(PacketType.Abandon, this.serial);
      // Credit may have been counted on for this flow.
      this.route.shareCredit();
    }
    if (this.#current === undefined && this.queued.size > 0) this.peer.schedule(this);
  }

  packetsWanted(): number {
    return packetsFor(this.#current!.length);
  }

  pull(offer: number): void {
    if (offer === 0 || offer !== this.#offer) return;
    this.#pulled = true;
    this.peer.schedule(this);
  }

  restAnswered(ticket: number, wasTaken: boolean): void {
    if (ticket === NO_TICKET || ticket !== this.#ticket) return;
    this.#endTicket();
    const send = this.#current!;
    if (wasTaken && send.bytes.length === send.length) this.finish(send);
    if (this.queued.size > 0) this.peer.schedule(this);
  }

  resume(): void {
    this.stopped = false;
    if (this.#offer !== 0) this.peer.schedule(this);
  }

  #begin(at: number, send: Send): boolean {
    const packets = packetsFor(send.length);
    const mayUseCredit = !this.stopped && packets <= EAGER_PACKETS_MAX;
    const pulled = this.#pulled;
    this.#current = send;
    if (!pulled && !(mayUseCredit && packets <= this.peer.credit)) {
      this.#hold(at, mayUseCredit);
      return false;
    }
    if (this.#offer !== 0) this.#endOffer();
    if (!pulled) this.peer.credit -= packets;
    const type = pulled ? PacketType.PulledMessage : PacketType.Message;
    send.sentBytes = this.writeFirst(at, type, send.kind, send.token, send.bytes);
    return true;
  }

  #hold(at: number, wantsCredit: boolean): void {
    if (wantsCredit) this.route.wantingCredit.add(this);
    else this.route.wantingCredit.delete(this);
    if (this.#offer !== 0) return;
    this.#offer = this.route.answers.newToken();
    this.core.counters.offers++;
    this.peer.send(at, PacketType.Offer, this.serial, this.#offer, 0);
  }

  /** Tried once for each send. False if the link has no DMA engine, or it is busy. */
  #expose(at: number, send: Send): boolean {
    send.mayBeCopied = false;
    this.#ticket = this.peer.dma.expose(send.bytes);
    if (this.#ticket === NO_TICKET) return false;
    this.peer.send(at, PacketType.Rest, this.serial, this.#ticket, 0);
    this.core.receiverThread.expectCopy(send.length);
    return true;
  }

  /** True if the receiver has not copied it all, and now cannot. */
  #endTicket(): boolean {
    const ticket = this.#ticket;
    this.#ticket = NO_TICKET;
    return this.peer.dma.withdraw(ticket);
  }

  #endOffer(): void {
    this.#offer = 0;
    this.#pulled = false;
    this.route.wantingCredit.delete(this);
  }
}
