import {
  type CcpListener,
  CONTENT_OFFSET,
  type Departure,
  LENGTH_OFFSET,
  NO_ROOM,
  PACKET_BYTES,
  PacketMemory,
  type Transmitter,
} from "../../../hal/mod.ts";
import type { Address } from "../address.ts";
import { Inbox } from "./inbox.ts";
import { type Carrier, Outbox } from "./outbox.ts";
import { encodeProbeBody, LEAVER_WORD } from "../pulse/probe.ts";
import type { Station } from "./station.ts";
import * as wire from "./wire.ts";

export const LEFT: Departure = { orderly: true, reason: "has closed" };
export const FAILED: Departure = { orderly: false, reason: "has closed after a failure" };

/** One connection: its two halves, the datagrams that are not data, and how it ends. */
export class Peer implements Transmitter, Carrier {
  /** The one packet that the kernel writes; `send` copies it into datagrams. */
  readonly memory = new PacketMemory(new ArrayBuffer(PACKET_BYTES));
  readonly outbox: Outbox;
  readonly inbox: Inbox;
  /** Unknown until the directory answers or the peer speaks. */
  address: Address | undefined;
  pulsePort = 0;
  /** Whether the peer knows of this node. */
  heard = false;
  /** When the peer last gave a sign of life, or was located. */
  heardMs = -Infinity;
  departure: Departure | undefined;
  /** Whether `claim` refused, and `room` is yet to be said. */
  wantsRoom = false;
  /** Whether data has come since this node last acknowledged any, and when the latest came. */
  ackOwed = false;
  dataMs = -Infinity;
  /** For the retry timer: requests since the last progress, when the last was made, and goodbyes said. */
  unanswered = 0;
  askedMs = -Infinity;
  goodbyes = 0;
  /** Whether the peer is in the station's list of that name. */
  inUnflushed = false;
  inNews = false;
  inUnsettled = false;

  readonly #station: Station;
  readonly #tokenIn: Int32Array;
  readonly #tokenOut: Int32Array;
  #ackDue = false;
  /** The highest stamp that has come. */
  #echo: number;
  /** Where the peer's stream ends, once it has said goodbye. */
  #finalSequence: number | undefined;
  #expelled = false;
  #downSaid = false;

  constructor(station: Station, readonly id: number) {
    const { nodeId, firstSequence } = station.settings;
    this.#station = station;
    this.#tokenIn = station.keys!.token(id, nodeId);
    this.#tokenOut = station.keys!.token(nodeId, id);
    this.#echo = firstSequence;
    this.outbox = new Outbox(station, this);
    this.inbox = new Inbox(station, id);
  }

  claim(): number {
    if (this.#hasRoom()) return 0;
    this.wantsRoom = true;
    this.#station.attend(this);
    return NO_ROOM;
  }

  send(length: number): void {
    if (this.departure !== undefined) return;
    this.memory.words[LENGTH_OFFSET >> 2] = length;
    this.outbox.append(this.memory, CONTENT_OFFSET + wire.padded(length));
    this.#station.flushSoon(this);
  }

  flush(): void {
    if (this.departure !== undefined) return;
    this.outbox.flush();
    if (this.#ackDue) this.sendAck();
    if (!this.outbox.empty) this.#station.attend(this);
  }

  /** Whether the header at word `at` carries this peer's token. */
  owns(words: Int32Array, at: number): boolean {
    return wire.hasToken(words, at, this.#tokenIn);
  }

  /** Takes an authentic datagram at `offset` in the arena. Without a listener its packets are held. */
  take(kind: number, offset: number, length: number, listener: CcpListener | undefined): void {
    if (this.departure !== undefined) return this.#answerAfterEnd(kind);
    const station = this.#station, words = station.arena.memory.words, at = offset >> 2;
    this.heardMs = station.readMs;
    if (kind === wire.ALIVE) {
      if (this.goodbyes > 0 && words[at + LEAVER_WORD] !== 0) this.depart(LEFT);
      return;
    }
    this.heard = true;
    if (this.outbox.acknowledge(words[at + wire.ACK_WORD], words[at + wire.LIMIT_WORD])) this.unanswered = 0;

    if (kind === wire.DATA || kind === wire.PING) {
      if (wire.distance(words[at + wire.STAMP_WORD], this.#echo) > 0) this.#echo = words[at + wire.STAMP_WORD];
      const asked = kind === wire.PING || (words[at + wire.SHAPE_WORD] & wire.ACK_NOW) !== 0;
      this.ackOwed = true;
      const smooth = kind === wire.PING || this.inbox.accept(offset, length, listener);
      if (asked || !smooth) this.#ackSoon();
      else this.#ackLater();
    } else if (kind === wire.ACK) {
      this.outbox.review(words, at, (length - wire.HEADER_BYTES) >> 2);
    } else {
      this.#takeRare(kind, offset, length);
    }

    if (this.inbox.corrupt) this.expel("sent a malformed packet");
    if (this.#finalSequence === this.inbox.received) {
      this.depart(LEFT);
      this.#answerAfterEnd(wire.BYE);
    }
    if (this.inbox.ready || (this.wantsRoom && this.#hasRoom())) station.announce(this);
  }

  /** Tells the listener all that it has not heard. */
  report(listener: CcpListener): void {
    if (this.inbox.ready) {
      this.inbox.drain(listener);
      // The peer may be waiting for the room that this made.
      this.#ackSoon();
      if (this.inbox.corrupt) this.expel("sent a malformed packet");
    }
    if (this.departure !== undefined && !this.#downSaid) {
      this.#downSaid = true;
      this.inbox.clear();
      this.#station.reported++;
      listener.down(this.id, this.departure);
    } else if (this.wantsRoom && this.#hasRoom()) {
      this.wantsRoom = false;
      this.#station.reported++;
      listener.room(this.id);
    }
  }

  locate(address: Address, pulsePort: number): void {
    this.address = address;
    this.pulsePort = pulsePort;
    this.heardMs = this.#station.clock.nowMs();
    this.unanswered = 0;
    if (this.wantsRoom) this.#station.announce(this);
  }

  depart(departure: Departure): void {
    if (this.departure !== undefined) return;
    const cutShort = this.#finalSequence !== undefined && this.#finalSequence !== this.inbox.received;
    this.departure = cutShort ? { orderly: false, reason: "has closed before all that it sent had come" } : departure;
    this.outbox.clear();
    this.#station.announce(this);
  }

  /** Declares the peer down, and tells it so now and whenever it speaks again. */
  expel(reason: string): void {
    if (this.departure !== undefined) return;
    this.#expelled = true;
    this.depart({ orderly: false, reason });
    this.signal(wire.EXPEL);
  }

  /** Sends a datagram that is not data, once. */
  signal(kind: number, body?: Uint8Array): void {
    const length = this.#compose(kind, body);
    this.carry(this.#station.scratch.bytes, 0, length);
  }

  ping(): void {
    const { scratch } = this.#station, length = this.#compose(wire.PING);
    scratch.words[wire.STAMP_WORD] = this.outbox.askingStamp();
    this.carry(scratch.bytes, 0, length);
  }

  sendAck(): void {
    const { bytes, words } = this.#station.scratch;
    const length = this.#compose(wire.ACK) + this.inbox.describe(words, wire.HEADER_WORDS);
    words[wire.SHAPE_WORD] = wire.shapeOf(wire.ACK, length);
    words[wire.STAMP_WORD] = this.#echo;
    this.#ackDue = this.ackOwed = false;
    this.carry(bytes, 0, length);
  }

  /** Asks the peer's pulse for a sign of life, and can leave a goodbye with it. */
  probePulse(leaving: boolean): void {
    if (this.address === undefined || this.pulsePort === 0) return;
    const station = this.#station, { bytes, words } = station.scratch;
    const body = encodeProbeBody(station.keys!.probeKey(this.id), leaving ? station.settings.nodeId : undefined);
    const length = this.#compose(wire.PROBE, body);
    words[wire.SENDER_WORD] = this.id;
    words.set(this.#tokenIn, wire.TOKEN_WORD);
    station.emit(bytes, 0, length, { host: this.address.host, port: this.pulsePort });
  }

  sign(words: Int32Array, at: number): void {
    words[at + wire.SENDER_WORD] = this.#station.senderWord;
    words[at + wire.TOKEN_WORD] = this.#tokenOut[0];
    words[at + wire.TOKEN_WORD + 1] = this.#tokenOut[1];
    words[at + wire.ACK_WORD] = this.inbox.received;
    words[at + wire.LIMIT_WORD] = this.inbox.limit;
    if (wire.kindOf(words[at + wire.SHAPE_WORD]) === wire.DATA) this.ackOwed = false;
  }

  carry(bytes: Uint8Array, offset: number, length: number): void {
    if (this.address !== undefined) this.#station.emit(bytes, offset, length, this.address);
  }

  #hasRoom(): boolean {
    return this.address !== undefined && this.departure === undefined && this.outbox.hasRoom();
  }

  /** One ACK answers a whole batch of datagrams, and goes after any reply to them. */
  #ackSoon(): void {
    this.#ackDue = true;
    this.#station.flushSoon(this);
  }

  /** A steady stream gets only the ACKs that it asks for, since each would wake a sender that sleeps. */
  #ackLater(): void {
    this.dataMs = this.#station.readMs;
    this.#station.attend(this);
  }

  #compose(kind: number, body?: Uint8Array): number {
    const { bytes, words } = this.#station.scratch;
    const length = wire.HEADER_BYTES + wire.padded(body?.length ?? 0);
    words[wire.SHAPE_WORD] = wire.shapeOf(kind, length);
    words[wire.SEQUENCE_WORD] = this.outbox.end;
    words[wire.STAMP_WORD] = 0;
    this.sign(words, 0);
    if (body !== undefined) bytes.fill(0, wire.HEADER_BYTES, length).set(body, wire.HEADER_BYTES);
    return length;
  }

  #takeRare(kind: number, offset: number, length: number): void {
    const { bytes, words } = this.#station.arena.memory;
    if (kind === wire.BYE) this.#finalSequence = words[(offset >> 2) + wire.SEQUENCE_WORD];
    else if (kind === wire.BYE_ACK && this.goodbyes > 0) this.depart(LEFT);
    else if (kind === wire.ABORT) this.depart(FAILED);
    else if (kind === wire.EXPEL) this.depart({ orderly: false, reason: "has declared this node down" });
    else this.#station.takeControl(kind, this, bytes.slice(offset + wire.HEADER_BYTES, offset + length));
  }

  #answerAfterEnd(kind: number): void {
    // Last words get no answer, or two nodes could trade them for ever.
    if (kind === wire.BYE_ACK || kind === wire.ABORT || kind === wire.EXPEL || kind === wire.ALIVE) return;
    if (this.#expelled) this.signal(wire.EXPEL);
    else if (kind === wire.BYE) this.signal(wire.BYE_ACK);
  }
}
