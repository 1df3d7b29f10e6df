import {
  type Clock,
  CONTENT_OFFSET,
  LENGTH_OFFSET,
  LONG_CONTENT_BYTES_MAX,
  type PacketMemory,
} from "../../../hal/mod.ts";
import { CongestionWindow, INITIAL_DATAGRAMS, RoundTrip } from "./congestion.ts";
import type { Settings } from "../options.ts";
import { SendRing } from "./send_ring.ts";
import type { Tally } from "./tally.ts";
import {
  ACK_NOW,
  ACK_WORD,
  DATA,
  distance,
  HEADER_WORDS,
  lengthOf,
  padded,
  SEQUENCE_WORD,
  SHAPE_WORD,
  shapeOf,
  STAMP_WORD,
} from "./wire.ts";

const FLYING = 0;
const LOST = 1;
const ARRIVED = 2;

/** A datagram is lost once a transmission this many stamps later has arrived without it. */
const REORDER_STAMPS = 3;

/** The way to the peer. */
export interface Carrier {
  /** Fills in the fields that all datagrams of the connection have, in the header at word `at`. */
  sign(words: Int32Array, at: number): void;
  carry(memory: PacketMemory, offset: number, length: number): void;
}

export interface OutboxContext {
  readonly settings: Settings;
  readonly clock: Clock;
  readonly tally: Tally;
}

/**
 * The sending half of a connection: windows, acknowledgements and selective retransmission. A datagram keeps its
 * sequence number but gets a new stamp each time it is sent, so an ACK tells without doubt which were overtaken.
 */
export class Outbox {
  readonly roundTrip = new RoundTrip();
  readonly window: CongestionWindow;
  /** When something last arrived, or the outbox stopped being empty. */
  progressMs = -Infinity;
  /** When new data was last sent. While it flows, the peer reports any gap by itself. */
  sentMs = -Infinity;
  /** How often the oldest datagram has been shown lost. */
  oldestLosses = 0;
  /** When a loss was last seen. */
  lossMs = -Infinity;
  readonly #context: OutboxContext;
  readonly #carrier: Carrier;
  readonly #ring: SendRing;
  /** The first datagram that was never sent. */
  #unsent: number;
  /** The first datagram that the peer has no room for. */
  #limit: number;
  /** The datagram after the last that asked for an ACK. */
  #asked: number;
  #stamp: number;
  /** The last `askingStamp`, whether it has been echoed, and whether a datagram was sent or acknowledged since. */
  #question = 0;
  #answered = true;
  #changed = false;
  #flying = 0;
  #lost = 0;

  constructor(context: OutboxContext, carrier: Carrier) {
    const { plainBytes, firstSequence, windowDatagrams } = context.settings;
    this.#context = context;
    this.#carrier = carrier;
    this.#ring = new SendRing(plainBytes, firstSequence);
    this.window = new CongestionWindow(windowDatagrams);
    this.#unsent = this.#asked = this.#stamp = firstSequence;
    this.#limit = (firstSequence + Math.min(INITIAL_DATAGRAMS, windowDatagrams)) | 0;
  }

  /** Whether the peer has all that was appended. */
  get empty(): boolean {
    return this.#ring.empty;
  }

  /** The sequence number after the last that was sent. */
  get end(): number {
    return this.#unsent;
  }

  /** Whether a PING could bring news that no earlier one will. */
  get worthAsking(): boolean {
    return this.#changed && this.#answered && !this.empty;
  }

  /** Whether one more packet could go out with the next `flush`. */
  hasRoom(): boolean {
    const ring = this.#ring;
    if (distance(this.#limit, ring.open) <= ring.reach) return false;
    if (this.#uncongested > 0) return true;
    this.window.fill();
    return false;
  }

  /** Adds a packet whose content is `length` bytes. */
  append(packet: PacketMemory, length: number): void {
    packet.words[LENGTH_OFFSET >> 2] = length;
    this.#ring.append(packet, CONTENT_OFFSET + padded(length));
    this.#sendFullRuns();
  }

  /** Adds a packet whose content goes on in `bytes`, as far as the windows allow. Returns how far. */
  appendLong(packet: PacketMemory, length: number, bytes: Uint8Array, offset: number, count: number): number {
    const ring = this.#ring;
    const datagrams = Math.min(distance(this.#limit, ring.open), Math.max(this.#uncongested, ring.reach + 1));
    const contentBytes = Math.min(ring.bytesFitting(datagrams) - CONTENT_OFFSET, LONG_CONTENT_BYTES_MAX);
    const taken = Math.min(count, contentBytes - length);
    packet.words[LENGTH_OFFSET >> 2] = length + taken;
    ring.appendWithTail(packet, CONTENT_OFFSET + length, bytes.subarray(offset, offset + taken));
    this.#sendFullRuns();
    return taken;
  }

  flush(): void {
    this.#ring.seal();
    if (this.#unsent !== this.#ring.open) this.#sendUpTo(this.#ring.open);
  }

  /** Takes the two fields that every datagram from the peer has. Returns whether they were news. */
  acknowledge(ack: number, room: number, nowMs: number): boolean {
    const ring = this.#ring;
    const count = distance(ack, ring.oldest), limit = (ack + room) | 0;
    if (count < 0 || count > distance(this.#unsent, ring.oldest)) return false;
    const opened = room <= this.#context.settings.windowDatagrams && distance(limit, this.#limit) > 0;
    if (opened) this.#limit = limit;
    if (count === 0) return opened;

    this.progressMs = nowMs;
    const newest = ring.index(ack - 1);
    if (ring.states[newest] === FLYING) this.roundTrip.record(this.progressMs - ring.sentMs[newest]);
    let arrived = 0;
    for (let i = 0; i < count; i++) arrived += this.#arrive(ring.index(ring.oldest + i));
    this.window.record(arrived, 0);
    ring.oldest = ack;
    if (distance(ack, this.#asked) > 0) this.#asked = ack;
    this.oldestLosses = 0;
    this.#changed = true;
    if (this.#lost > 0) this.#repair();
    return true;
  }

  /** Takes the rest of the ACK at word `at`, after `acknowledge`: which later datagrams came, and the last stamp seen. */
  review(words: Int32Array, at: number, bitmapWords: number, nowMs: number): void {
    const ring = this.#ring;
    const echo = words[at + STAMP_WORD];
    this.#answered ||= distance(echo, this.#question) >= 0;
    if (words[at + ACK_WORD] !== ring.oldest) return;
    let arrived = 0, lost = 0;
    for (let i = 0, count = distance(this.#unsent, ring.oldest); i < count; i++) {
      const sequence = ring.oldest + i, index = ring.index(sequence);
      if (i > 0 && i >> 5 < bitmapWords && (words[at + HEADER_WORDS + (i >> 5)] >>> i & 1) !== 0) {
        arrived += this.#arrive(index);
      } else if (ring.states[index] === FLYING) {
        if (distance(echo, ring.memory.words[(ring.offset(sequence) >> 2) + STAMP_WORD]) < REORDER_STAMPS) continue;
        ring.states[index] = LOST;
        lost++;
        if (i === 0) this.oldestLosses++;
      }
    }
    this.#flying -= lost;
    this.#lost += lost;
    this.window.record(arrived, lost);
    if (lost > 0) {
      this.#context.tally.lost += lost;
      this.lossMs = nowMs;
    }
    if (this.#lost > 0) this.#repair();
  }

  /** A stamp so late that its echo settles the fate of all that was sent before. */
  askingStamp(): number {
    this.#changed = this.#answered = false;
    return this.#question = this.#stamp = (this.#stamp + REORDER_STAMPS) | 0;
  }

  /** Sends the oldest datagram again, when no ACK has come that could show a loss. */
  probe(): void {
    if (this.#unsent === this.#ring.oldest) return;
    this.askingStamp();
    // The first copy may only be slow. Timing the probe instead would hide a long round trip for ever.
    this.#resend(this.#ring.oldest, this.#ring.sentMs[this.#ring.index(this.#ring.oldest)]);
  }

  /** Gives up the memory, and with it anything that the peer does not have. */
  clear(): void {
    this.#ring.clear();
    this.#unsent = this.#ring.open;
    this.#flying = this.#lost = 0;
  }

  /** How many more datagrams the congestion window allows. */
  get #uncongested(): number {
    return this.window.datagrams - this.#flying - this.#lost - distance(this.#ring.open, this.#unsent);
  }

  /** The peer can start on a full run while the next is being written. */
  #sendFullRuns(): void {
    const run = this.#context.settings.datagramsPerSendMax, waiting = distance(this.#ring.open, this.#unsent);
    if (waiting >= run) this.#sendUpTo((this.#unsent + waiting - waiting % run) | 0);
  }

  /** Returns 1 if the arrival is news. */
  #arrive(index: number): number {
    const state = this.#ring.states[index];
    if (state === ARRIVED) return 0;
    if (state === FLYING) this.#flying--;
    else this.#lost--;
    this.#ring.states[index] = ARRIVED;
    return 1;
  }

  #repair(): void {
    const ring = this.#ring;
    for (let sequence = ring.oldest; this.#lost > 0; sequence = (sequence + 1) | 0) {
      // The oldest goes whatever the window, since nothing behind it can be delivered.
      if (sequence !== ring.oldest && this.#flying >= this.window.datagrams) return;
      if (ring.states[ring.index(sequence)] === LOST) this.#resend(sequence, this.#context.clock.nowMs());
    }
  }

  #resend(sequence: number, sentMs: number): void {
    const ring = this.#ring;
    if (ring.states[ring.index(sequence)] === LOST) {
      this.#lost--;
      this.#flying++;
    }
    this.#context.tally.resent++;
    const length = this.#prepare(sequence, ACK_NOW, sentMs);
    this.#carrier.carry(ring.memory, ring.offset(sequence), length);
  }

  #sendUpTo(end: number): void {
    const ring = this.#ring;
    const { clock, settings } = this.#context;
    const nowMs = this.sentMs = clock.nowMs();
    if (this.#unsent === ring.oldest) this.progressMs = nowMs;
    // Four ACKs a window keep it moving. Any others ride on the peer's own data.
    const askEvery = Math.min(this.window.datagrams, distance(this.#limit, ring.oldest)) >> 2;
    while (this.#unsent !== end) {
      const offset = ring.offset(this.#unsent);
      let bytes = 0;
      for (let count = 1, last = false; !last; count++) {
        const sequence = this.#unsent;
        this.#unsent = (sequence + 1) | 0;
        this.#flying++;
        last = this.#unsent === end || count === settings.datagramsPerSendMax || ring.index(this.#unsent) === 0;
        const ask = last && distance(this.#unsent, this.#asked) >= askEvery;
        if (ask) this.#asked = this.#unsent;
        const length = this.#prepare(sequence, ask ? ACK_NOW : 0, nowMs);
        last ||= length < settings.plainBytes;
        bytes += length;
      }
      this.#carrier.carry(ring.memory, offset, bytes);
    }
  }

  /** Writes a datagram's header for one transmission. Returns its length. */
  #prepare(sequence: number, flags: number, sentMs: number): number {
    const ring = this.#ring, words = ring.memory.words, at = ring.offset(sequence) >> 2;
    const length = lengthOf(words[at + SHAPE_WORD]);
    words[at + SHAPE_WORD] = shapeOf(DATA | flags, length);
    words[at + SEQUENCE_WORD] = sequence;
    words[at + STAMP_WORD] = this.#stamp = (this.#stamp + 1) | 0;
    this.#carrier.sign(words, at);
    ring.states[ring.index(sequence)] = FLYING;
    ring.sentMs[ring.index(sequence)] = sentMs;
    this.#changed = true;
    return length;
  }
}
