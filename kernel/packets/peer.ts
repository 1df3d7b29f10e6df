// Section 7.7, the sending half: programs the CCP's Tx buffer towards one node, and decides who gets its room.
import { type Departure, type Dma, NO_ROOM, type PacketMemory, type Transmitter } from "../../hal/mod.ts";
import { copyBytes } from "../support/bytes.ts";
import type { Core } from "../core.ts";
import { Counters } from "../support/counters.ts";
import { Queue } from "../support/queue.ts";
import {
  BODY_BYTES_MAX,
  BODY_OFFSET,
  HEADER_BYTES,
  type PacketType,
  SIZE_WORD,
  SUBJECT_WORD,
  TAG_WORD,
  TOKEN_WORD,
} from "./system_header.ts";

/**
 * The most packets written in one go, so that a long transfer leaves time for the rest of the node.
 * With their headers they just fit in two of a socket's 64 KiB writes.
 */
const BURST_PACKETS = 61;

/** Something with packets to send to one peer. */
export interface Stream {
  /** Belongs to the peer: whether the stream is in one of its lanes. */
  scheduled: boolean;
  /** Sends at most one packet, at the claimed offset. Returns whether it wants another turn. */
  write(at: number): boolean;
}

/** Another node, or this one, as a destination of packets. */
export class Peer {
  readonly id: number;
  readonly isLocal: boolean;
  readonly dma: Dma;
  readonly memory: PacketMemory;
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
  #onDrained: (() => void)[] = [];

  constructor(core: Core, id: number, link: Transmitter, dma: Dma, credit: number, pumpLater: (peer: Peer) => void) {
    this.id = id;
    this.isLocal = id === core.nodeId;
    this.dma = dma;
    this.memory = link.memory;
    this.credit = credit;
    this.#transmitter = link;
    this.#counters = this.isLocal ? new Counters() : core.counters;
    this.#pumpLater = pumpLater;
  }

  /** The offset of a packet that may be sent now, or NO_ROOM. */
  claim(): number {
    return this.backlogged ? NO_ROOM : this.#transmitter.claim();
  }

  /** Sends the claimed packet, whose body of `bodyBytes` is in place. */
  send(at: number, tag: number, subject: number, token: number, size: number, bodyBytes = 0): void {
    const words = this.memory.words;
    const base = at >> 2;
    words[base + TAG_WORD] = tag;
    words[base + SUBJECT_WORD] = subject;
    words[base + TOKEN_WORD] = token;
    words[base + SIZE_WORD] = size;
    this.#transmitter.send(HEADER_BYTES + bodyBytes);
    this.#counters.packetsSent++;
    this.#counters.bodyBytesSent += bodyBytes;
    this.#counters.expectsPacket = true;
  }

  /** Copies as much as fits, from `offset` on, into the body of the claimed packet. Returns how much. */
  fill(at: number, bytes: Uint8Array, offset: number): number {
    const length = Math.min(bytes.length - offset, BODY_BYTES_MAX);
    copyBytes(this.memory.bytes, at + BODY_OFFSET, bytes, offset, length);
    return length;
  }

  /** Sends a packet with no body. It needs no credit and is never held up by data. */
  notify(type: PacketType, subject: number, token = 0, size = 0): void {
    const at = this.claim();
    if (at !== NO_ROOM) this.send(at, type, subject, token, size);
    else this.scheduleUrgent(new Notice(this, type, subject, token, size));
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
    for (let budget = BURST_PACKETS; this.#urgent.size + this.#bulk.size > 0; budget--) {
      if (budget === 0) return this.#pumpLater(this);
      const at = this.#transmitter.claim();
      if (at === NO_ROOM) return;
      const stream = this.#urgent.shift() ?? this.#bulk.shift()!;
      stream.scheduled = false;
      if (stream.write(at)) this.schedule(stream);
    }
    this.backlogged = false;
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
