import {
  type CcpListener,
  type Departure,
  NO_ROOM,
  PACKET_BYTES,
  PacketMemory,
  type Transmitter,
} from "../../../hal/mod.ts";
import { LEFT } from "../../departures.ts";
import type { Address } from "../address.ts";
import type { Agenda } from "./agenda.ts";
import { Channel, type ChannelContext } from "./channel.ts";
import { Backoff } from "./congestion.ts";
import type { Guard } from "./guard.ts";
import { Inbox, type InboxContext } from "./inbox.ts";
import { Outbox, type OutboxContext } from "./outbox.ts";
import { PushPolicy } from "./push_policy.ts";
import { SignsOfLife } from "./signs_of_life.ts";
import * as wire from "./wire.ts";

export const ABORTED: Departure = { orderly: false, reason: "has closed after a failure" };

/** At 30% loss, all of these fail to arrive once in two million closes; and then node 0 still knows. */
const GOODBYES_MAX = 12;

export interface ConnectionContext extends ChannelContext, InboxContext, OutboxContext {
  readonly agenda: Agenda<Connection>;
}

/** All that this node has to do with one other member: the two streams, and how they end. */
export class Connection implements Transmitter {
  /** The one packet that the kernel writes; `send` copies it into datagrams. */
  readonly memory = new PacketMemory(new ArrayBuffer(PACKET_BYTES));
  readonly member: number;
  readonly channel: Channel;
  readonly outbox: Outbox;
  readonly signs = new SignsOfLife();
  readonly backoff = new Backoff();
  departure: Departure | undefined = undefined;
  /** Whether `claim` refused, and `room` is yet to be said. */
  wantsRoom = false;
  /** When the latest data came that is not yet acknowledged. */
  dataMs = -Infinity;
  goodbyes = 0;

  readonly #context: ConnectionContext;
  readonly #inbox: Inbox;
  readonly #pushes: PushPolicy;
  #isFlushDue = false;
  #isAckDue = false;
  /** Where the peer's stream ends, once it has said goodbye. */
  #finalSequence: number | undefined = undefined;
  #isExpelled = false;
  #isDownSaid = false;

  constructor(context: ConnectionContext, member: number, guard: Guard) {
    this.#context = context;
    this.member = member;
    this.#inbox = new Inbox(context, member);
    this.channel = new Channel(context, member, this.#inbox, guard);
    this.outbox = new Outbox(context, this.channel);
    this.#pushes = new PushPolicy(context.clock);
  }

  claim(): number {
    if (this.#hasRoom()) return 0;
    this.wantsRoom = true;
    this.#context.agenda.attend(this);
    return NO_ROOM;
  }

  send(length: number): void {
    if (this.departure !== undefined) return;
    this.outbox.append(this.memory, length);
    this.#flushSoon();
  }

  sendLong(length: number, bytes: Uint8Array, offset: number, count: number): number {
    if (this.departure !== undefined) return count;
    this.#flushSoon();
    return this.outbox.appendLong(this.memory, length, bytes, offset, count);
  }

  push(): void {
    if (!this.#isFlushDue || !this.#pushes.leavesNow()) return;
    this.outbox.flush();
    this.#pushes.left();
  }

  flush(): void {
    this.#isFlushDue = false;
    if (this.departure !== undefined) return;
    this.outbox.flush();
    this.#pushes.endBurst();
    if (this.#isAckDue) this.sendAck();
    if (!this.outbox.empty) this.#context.agenda.attend(this);
  }

  /** Takes an authentic datagram at `offset` in the arena. Without a listener its packets are held. */
  take(offset: number, length: number, nowMs: number, listener: CcpListener | undefined): void {
    const { words } = this.#context.arena.memory, at = offset >> 2;
    const shape = words[at + wire.SHAPE_WORD], kind = wire.kindOf(shape);
    if (this.departure !== undefined) return this.#answerAfterEnd(kind);
    if (kind === wire.ALIVE) {
      this.signs.pulsed(nowMs);
      if (this.goodbyes > 0 && (shape & wire.LEAVING) !== 0) this.depart(LEFT);
      return;
    }
    this.signs.spoke(nowMs);
    const room = wire.roomOf(words[at + wire.ROOM_WORD]);
    if (this.outbox.acknowledge(words[at + wire.ACK_WORD], room, nowMs)) this.backoff.reset();

    if (kind === wire.DATA || kind === wire.PING) {
      this.channel.oweAck(words[at + wire.STAMP_WORD]);
      const isSmooth = kind === wire.DATA && this.#inbox.accept(offset, length, listener);
      if (isSmooth && (shape & wire.ACK_NOW) === 0) this.#ackLater(nowMs);
      else this.#ackSoon();
    } else if (kind === wire.ACK) {
      this.outbox.review(words, at, (length - wire.HEADER_BYTES) >> 2, nowMs);
    } else {
      this.#takeLastWord(kind, words[at + wire.SEQUENCE_WORD]);
    }

    this.#expelIfCorrupt();
    if (this.#finalSequence === this.#inbox.received) {
      this.depart(LEFT);
      this.#answerAfterEnd(wire.BYE);
    }
    if (this.#inbox.ready || (this.wantsRoom && this.#hasRoom())) this.#context.agenda.announce(this);
  }

  /** Tells the listener all that it has not heard. */
  report(listener: CcpListener): void {
    if (this.#inbox.ready) {
      this.#inbox.drain(listener);
      // The peer may be waiting for the room that this made.
      this.#ackSoon();
      this.#expelIfCorrupt();
    }
    if (this.departure !== undefined && !this.#isDownSaid) {
      this.#isDownSaid = true;
      this.#inbox.clear();
      this.#context.tally.reported++;
      listener.down(this.member, this.departure);
    } else if (this.wantsRoom && this.#hasRoom()) {
      this.wantsRoom = false;
      this.#context.tally.reported++;
      listener.room(this.member);
    }
  }

  locate(address: Address, pulsePort: number): void {
    if (this.channel.address !== undefined) return;
    const { agenda, clock, pulse } = this.#context;
    this.channel.locate(address, pulsePort);
    if (this.departure === undefined) pulse?.follow(this.member, address);
    this.signs.excuseUntil(clock.nowMs());
    this.backoff.reset();
    if (this.wantsRoom) agenda.announce(this);
  }

  /** Sends a datagram that is not data, once. */
  signal(kind: number, body?: Uint8Array): void {
    this.channel.signal(kind, this.outbox.end, 0, body);
  }

  ping(): void {
    this.channel.signal(wire.PING, this.outbox.end, this.outbox.askingStamp());
  }

  sendAck(): void {
    this.#isAckDue = false;
    this.channel.sendAck(this.outbox.end);
  }

  /** Repeat it until the connection has ended: when the peer or its pulse answers, or after a few times. */
  sayGoodbye(): void {
    if (this.channel.address === undefined || this.goodbyes === GOODBYES_MAX) return this.depart(LEFT);
    this.signal(wire.BYE);
    // The peer may be computing, with a socket that is full. Its pulse cannot wait for data, so it hears only after that.
    if (this.goodbyes++ > 0 && this.outbox.empty) this.channel.probePulse(true);
  }

  /** Ends the connection if the peer has left a goodbye with this node's pulse. Returns whether it has ended, anyhow. */
  checkEnded(): boolean {
    if (this.#context.pulse?.hasGoodbyeFrom(this.member)) this.depart(LEFT);
    return this.departure !== undefined;
  }

  depart(departure: Departure): void {
    if (this.departure !== undefined) return;
    const isCutShort = this.#finalSequence !== undefined && this.#finalSequence !== this.#inbox.received;
    this.departure = isCutShort ? { orderly: false, reason: "has closed before all that it sent had come" } : departure;
    this.outbox.clear();
    this.#context.tally.departures++;
    this.#context.pulse?.unfollow(this.member);
    this.#context.agenda.announce(this);
  }

  /** Declares the peer down, and tells it so now and whenever it speaks again. */
  expel(reason: string): void {
    if (this.checkEnded()) return;
    this.#isExpelled = true;
    this.depart({ orderly: false, reason });
    this.signal(wire.EXPEL);
  }

  #hasRoom(): boolean {
    return this.channel.address !== undefined && this.departure === undefined && this.outbox.hasRoom();
  }

  #flushSoon(): void {
    if (this.#isFlushDue) return;
    this.#isFlushDue = true;
    this.#context.agenda.flushSoon(this);
  }

  /** One ACK answers a whole batch of datagrams, and goes after any reply to them. */
  #ackSoon(): void {
    this.#isAckDue = true;
    this.#flushSoon();
  }

  /** A steady stream gets only the ACKs that it asks for, since each would wake a sender that sleeps. */
  #ackLater(nowMs: number): void {
    this.dataMs = nowMs;
    this.#context.agenda.attend(this);
  }

  #expelIfCorrupt(): void {
    if (this.#inbox.corrupt) this.expel("sent a malformed packet");
  }

  #takeLastWord(kind: number, sequence: number): void {
    if (kind === wire.BYE) this.#finalSequence = sequence;
    else if (kind === wire.BYE_ACK && this.goodbyes > 0) this.depart(LEFT);
    else if (kind === wire.ABORT) this.depart(ABORTED);
    else if (kind === wire.EXPEL) this.depart({ orderly: false, reason: "has declared this node down" });
  }

  #answerAfterEnd(kind: number): void {
    // Last words get no answer, or two nodes could trade them for ever.
    if (kind === wire.BYE_ACK || kind === wire.ABORT || kind === wire.EXPEL || kind === wire.ALIVE) return;
    if (this.#isExpelled) this.signal(wire.EXPEL);
    else if (kind === wire.BYE) this.signal(wire.BYE_ACK);
  }
}
