import { type CcpListener, CONTENT_OFFSET, LENGTH_OFFSET, LONG_CONTENT_BYTES_MAX } from "../../../hal/mod.ts";
import { type Arena, NO_SLOT } from "./arena.ts";
import type { Settings } from "../options.ts";
import type { Tally } from "./tally.ts";
import { distance, HEADER_BYTES, lengthOf, padded, SEQUENCE_WORD, SHAPE_WORD } from "./wire.ts";

const NOTHING_HELD = new Int32Array(0);

export interface InboxContext {
  readonly settings: Settings;
  readonly arena: Arena;
  readonly tally: Tally;
}

/** The receiving half of a connection: puts datagrams in order, and finds the packets in them. */
export class Inbox {
  /** The first datagram that has not come. */
  received: number;
  /** Set for good when the stream holds a length that no packet can have. */
  corrupt = false;
  readonly #context: InboxContext;
  readonly #member: number;
  /** The first datagram that the listener has not had. */
  #delivered: number;
  /** By sequence number, the slots of datagrams that wait for an earlier one or for a listener. */
  #held = NOTHING_HELD;
  #heldCount = 0;
  /** Where a packet that spans datagrams is put together. */
  #assembly = NO_SLOT;
  #assembledBytes = 0;
  #missingBytes = 0;

  constructor(context: InboxContext, member: number) {
    this.#context = context;
    this.#member = member;
    this.received = this.#delivered = context.settings.firstSequence;
  }

  /** How many datagrams, from the first that has not come, the peer may send. */
  get room(): number {
    return Math.max(0, this.#context.settings.invitedDatagrams - distance(this.received, this.#delivered));
  }

  /** Whether `drain` has anything to deliver. */
  get ready(): boolean {
    return this.#delivered !== this.received;
  }

  /** Takes the DATA datagram at `offset` in the arena. Returns false if its coming hints at a loss. */
  accept(offset: number, length: number, listener: CcpListener | undefined): boolean {
    const sequence = this.#context.arena.memory.words[(offset >> 2) + SEQUENCE_WORD];
    if (sequence !== this.#delivered || this.ready || listener === undefined) {
      return this.#hold(sequence, offset, length);
    }
    this.received = this.#delivered = (sequence + 1) | 0;
    if (this.#heldCount > 0) this.#advance();
    this.#unpack(offset + HEADER_BYTES, offset + length, listener);
    return this.#heldCount === 0;
  }

  drain(listener: CcpListener): void {
    const { arena, settings: { datagramBytes } } = this.#context;
    while (this.ready) {
      const index = this.#delivered & (this.#held.length - 1), slot = this.#held[index];
      this.#held[index] = NO_SLOT;
      this.#heldCount--;
      this.#delivered = (this.#delivered + 1) | 0;
      this.#unpack(slot + HEADER_BYTES, slot + lengthOf(arena.memory.words[(slot >> 2) + SHAPE_WORD]), listener);
      arena.give(slot, datagramBytes);
    }
  }

  /** Writes at word `at` a bitmap in which bit i says that datagram `received + i` is here. Returns its bytes. */
  describe(words: Int32Array, at: number): number {
    let bits = 0;
    for (let left = this.#heldCount - distance(this.received, this.#delivered); left > 0; bits++) {
      if ((bits & 63) === 0) words[at + (bits >> 5)] = words[at + (bits >> 5) + 1] = 0;
      if (this.#held[(this.received + bits) & (this.#held.length - 1)] === NO_SLOT) continue;
      words[at + (bits >> 5)] |= 1 << bits;
      left--;
    }
    return padded((bits + 7) >> 3);
  }

  /** Returns all slots to the arena, once the peer is down. */
  clear(): void {
    const { arena, settings: { datagramBytes } } = this.#context;
    for (const slot of this.#held) if (slot !== NO_SLOT) arena.give(slot, datagramBytes);
    if (this.#missingBytes > 0) arena.give(this.#assembly, this.#assembledBytes + this.#missingBytes);
    this.#held = NOTHING_HELD;
    this.#heldCount = this.#missingBytes = 0;
    this.#delivered = this.received;
  }

  #hold(sequence: number, offset: number, length: number): boolean {
    const { arena, tally, settings: { datagramBytes, windowDatagrams } } = this.#context;
    const ahead = distance(sequence, this.#delivered), index = sequence & (windowDatagrams - 1);
    if (ahead >= windowDatagrams) {
      tally.malformed++;
      return false;
    }
    if (this.#held === NOTHING_HELD) this.#held = new Int32Array(windowDatagrams);
    if (ahead < 0 || this.#held[index] !== NO_SLOT) {
      tally.duplicates++;
      return false;
    }
    const slot = this.#held[index] = arena.take(datagramBytes);
    arena.memory.bytes.copyWithin(slot, offset, offset + length);
    this.#heldCount++;
    if (sequence === this.received) this.#advance();
    else tally.outOfOrder++;
    return this.#heldCount === distance(this.received, this.#delivered);
  }

  #advance(): void {
    const held = this.#held;
    while (distance(this.received, this.#delivered) < held.length && held[this.received & (held.length - 1)]) {
      this.received = (this.received + 1) | 0;
    }
  }

  /** Delivers the packets that end between two offsets in the arena; whole ones from where they lie. */
  #unpack(at: number, end: number, listener: CcpListener): void {
    const context = this.#context;
    if (this.corrupt) return;
    if (this.#missingBytes > 0) at = this.#assemble(at, end, listener);
    while (at < end) {
      const memory = context.arena.memory, length = memory.words[(at + LENGTH_OFFSET) >> 2];
      if (length < 0 || length > LONG_CONTENT_BYTES_MAX) {
        this.corrupt = true;
        return;
      }
      const packetBytes = CONTENT_OFFSET + padded(length);
      if (at + packetBytes <= end) {
        context.tally.reported++;
        listener.packet(this.#member, memory, at, length);
        at += packetBytes;
      } else {
        this.#assembly = context.arena.take(packetBytes);
        this.#assembledBytes = 0;
        this.#missingBytes = packetBytes;
        at = this.#assemble(at, end, listener);
      }
    }
  }

  /** Adds to the packet under assembly. Returns the offset after what it took. */
  #assemble(at: number, end: number, listener: CcpListener): number {
    const memory = this.#context.arena.memory, taken = Math.min(this.#missingBytes, end - at);
    memory.bytes.copyWithin(this.#assembly + this.#assembledBytes, at, at + taken);
    this.#assembledBytes += taken;
    this.#missingBytes -= taken;
    if (this.#missingBytes === 0) {
      this.#context.tally.reported++;
      listener.packet(this.#member, memory, this.#assembly, memory.words[(this.#assembly + LENGTH_OFFSET) >> 2]);
      this.#context.arena.give(this.#assembly, this.#assembledBytes);
    }
    return at + taken;
  }
}
