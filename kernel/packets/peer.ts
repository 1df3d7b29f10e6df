// Section 7.7, the sending half: programs the CCP's Tx buffer towards one node, and decides who gets its room.
import {
  BUFFER_PACKETS,
  type Departure,
  type Dma,
  NO_ROOM,
  type PacketMemory,
  type Transmitter,
} from "../../hal/mod.ts";
import { copyBytes } from "../support/bytes.ts";
import type { Counters } from "../support/counters.ts";
import { Queue } from "../support/queue.ts";
import {
  BODY_BYTES_MAX,
  BODY_OFFSET,
  HEADER_BYTES,
  OFFER_WORD,
  type PacketType,
  SIZE_WORD,
  SUBJECT_WORD,
  TAG_WORD,
  TICKET_BODY_BYTES,
  TICKET_WORD,
  TOKEN_WORD,
} from "./system_header.ts";

/** The most packets written in one go, so that a long transfer leaves time for the rest of the node. */
const BURST_PACKETS = 128;

/** Something with packets to send to one peer. */
export interface Stream {
  /** Belongs to the peer: whether the stream is in one of its lanes. */
  scheduled: boolean;
  /** Sends at most one packet, at the claimed offset. Returns whether it wants another turn. */
  write(at: number): boolean;
}

/** How packets get to a peer, and where they are counted. */
export interface Wire {
  readonly transmitter: Transmitter;
  readonly dma: Dma;
  readonly counters: Counters;
}

/** Another node, or this one, as a destination of packets. */
export class Peer {
  readonly member: number;
  /** Its node id. */
  readonly id: number;
  readonly isLocal: boolean;
  readonly dma: Dma;
  departure: Departure | undefined = undefined;
  /** Packets that this node may send without asking. */
  credit: number;
  /** Set while streams wait, or once the peer is down. Nothing may then jump the queue. */
  backlogged = false;
  readonly #transmitter: Transmitter;
  readonly #counters: Counters;
  readonly #pumpLater: (peer: Peer) => void;
  /** Notices and the first packets of replies, strictly in order and ahead of everything else. */
  readonly #urgent = new Queue<Stream>();
  /** Streams that take a packet each in turn. */
  readonly #bulk = new Queue<Stream>();
  #burstLeft = 0;
  #onDrained: (() => void)[] = [];

  constructor(
    member: number,
    id: number,
    isLocal: boolean,
    wire: Wire,
    credit: number,
    pumpLater: (peer: Peer) => void,
  ) {
    this.member = member;
    this.id = id;
    this.isLocal = isLocal;
    this.dma = wire.dma;
    this.credit = credit;
    this.#transmitter = wire.transmitter;
    this.#counters = wire.counters;
    this.#pumpLater = pumpLater;
  }

  get memory(): PacketMemory {
    return this.#transmitter.memory;
  }

  /** How many packets are sure to be claimed, one after another. */
  freePackets(): number {
    return this.backlogged ? 0 : this.#transmitter.freePackets?.() ?? 0;
  }

  /** For a stream that has its turn: whether so many packets are likely to leave without a wait. */
  hasRoomFor(packets: number): boolean {
    return packets === 1 || packets <= (this.#transmitter.freePackets?.() ?? BUFFER_PACKETS);
  }

  /** The offset of a packet that may be sent now, or NO_ROOM. */
  claim(): number {
    return this.backlogged ? NO_ROOM : this.#transmitter.claim();
  }

  /** Sends the claimed packet, whose body of `bodyBytes` is in place. */
  send(at: number, tag: number, subject: number, token: number, size: number, bodyBytes = 0): void {
    this.#writeHeader(at, tag, subject, token, size);
    this.#transmitter.send(HEADER_BYTES + bodyBytes);
    this.#count(bodyBytes);
  }

  /** Sends the claimed packet with as much as fits of `bytes`, from `start` on. Returns how much. */
  sendBytes(
    at: number,
    tag: number,
    subject: number,
    token: number,
    size: number,
    bytes: Uint8Array,
    start: number,
  ): number {
    const length = Math.min(bytes.length - start, BODY_BYTES_MAX);
    copyBytes(this.memory.bytes, at + BODY_OFFSET, bytes, start, length);
    this.send(at, tag, subject, token, size, length);
    return length;
  }

  /** The same for bytes that go straight to a buffer. No packet of the pool need hold them, so the link may take more. */
  sendBulk(at: number, tag: number, subject: number, token: number, bytes: Uint8Array, start: number): number {
    const transmitter = this.#transmitter;
    if (transmitter.sendLong === undefined) return this.sendBytes(at, tag, subject, token, start, bytes, start);
    this.#writeHeader(at, tag, subject, token, start);
    const length = transmitter.sendLong(HEADER_BYTES, bytes, start, bytes.length - start);
    this.#count(length);
    this.#burstLeft -= Math.floor(length / BODY_BYTES_MAX);
    return length;
  }

  sendTicket(at: number, tag: number, subject: number, token: number, size: number, ticket: number, offer = 0): void {
    const { words } = this.memory;
    words[(at >> 2) + TICKET_WORD] = ticket;
    words[(at >> 2) + OFFER_WORD] = offer;
    this.send(at, tag, subject, token, size, TICKET_BODY_BYTES);
  }

  /** A ticket with which the peer can copy these bytes, or NO_TICKET. */
  expose(bytes: Uint8Array): number {
    return this.dma.expose(bytes, this.member);
  }

  /** The caller may compute now, so what it has sent should not wait for it. */
  push(): void {
    this.#transmitter.push?.();
  }

  /** Sends a packet with no body. It needs no credit and is never held up by data. */
  notify(type: PacketType, subject: number, token = 0, size = 0): void {
    const at = this.claim();
    if (at === NO_ROOM) return this.scheduleUrgent(new Notice(this, type, subject, token, size));
    this.send(at, type, subject, token, size);
    this.push();
  }

  scheduleUrgent(stream: Stream): void {
    this.#enter(this.#urgent, stream);
  }

  schedule(stream: Stream): void {
    this.#enter(this.#bulk, stream);
  }

  /** Gives the waiting streams what room there is. */
  pump(): void {
    if (this.departure !== undefined) return;
    for (this.#burstLeft = BURST_PACKETS; this.#urgent.size + this.#bulk.size > 0; this.#burstLeft--) {
      if (this.#burstLeft <= 0) this.#pumpLater(this);
      const at = this.#burstLeft <= 0 ? NO_ROOM : this.#transmitter.claim();
      if (at === NO_ROOM) return this.push();
      const stream = this.#urgent.shift() ?? this.#bulk.shift()!;
      stream.scheduled = false;
      if (stream.write(at)) this.schedule(stream);
    }
    this.backlogged = false;
    this.push();
    if (this.#onDrained.length > 0) this.#reportDrained();
  }

  /** Resolves when all that is scheduled has gone to the CCP, or the peer is down. */
  drained(): Promise<void> {
    if (!this.backlogged || this.departure !== undefined) return Promise.resolve();
    return new Promise((resolve) => this.#onDrained.push(resolve));
  }

  depart(departure: Departure): void {
    this.departure = departure;
    this.backlogged = true;
    while (this.#urgent.shift() ?? this.#bulk.shift());
    this.#reportDrained();
  }

  #writeHeader(at: number, tag: number, subject: number, token: number, size: number): void {
    const { words } = this.memory, base = at >> 2;
    words[base + TAG_WORD] = tag;
    words[base + SUBJECT_WORD] = subject;
    words[base + TOKEN_WORD] = token;
    words[base + SIZE_WORD] = size;
  }

  #count(bodyBytes: number): void {
    this.#counters.packetsSent++;
    this.#counters.bodyBytesSent += bodyBytes;
  }

  #enter(lane: Queue<Stream>, stream: Stream): void {
    if (stream.scheduled || this.departure !== undefined) return;
    stream.scheduled = true;
    lane.push(stream);
    if (this.backlogged) return;
    this.backlogged = true;
    this.pump();
  }

  #reportDrained(): void {
    for (const resolve of this.#onDrained) resolve();
    this.#onDrained = [];
  }
}

class Notice implements Stream {
  scheduled = false;

  constructor(
    readonly peer: Peer,
    readonly type: PacketType,
    readonly subject: number,
    readonly token: number,
    readonly size: number,
  ) {}

  write(at: number): boolean {
    this.peer.send(at, this.type, this.subject, this.token, this.size);
    return false;
  }
}

/** How a call fails that depends on a port of a departed node. An orderly end is the end of its ports. */
export function failureOf(peer: Peer): { code: "port-dead" | "node-down"; reason: string } {
  const { orderly, reason } = peer.departure!;
  return { code: orderly ? "port-dead" : "node-down", reason: `node ${peer.id} ${reason}` };
}
