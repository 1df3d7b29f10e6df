// Section 7.7 in shared memory: a circle of packets with one writer and one reader, and no lock.
//
// A packet takes only the cache lines that it needs. Its CCP header is the ready flag: it holds the packet's serial
// number and is stored last, so a writer that dies half way leaves nothing to be seen. A small message shares its line
// with the flag, and crosses in one transfer.
import {
  CCP_HEADER_OFFSET,
  type CcpListener,
  CONTENT_OFFSET,
  LENGTH_OFFSET,
  NO_ROOM,
  PACKET_BYTES,
  type PacketMemory,
  type Transmitter,
} from "../../hal/mod.ts";
import { archName } from "../platform/runtime.ts";
import type { Board } from "./board.ts";
import { CONSUMED, FIRST_PACKET_BYTE, pairing, READER, RING_BYTES, WANTS_ROOM, WATCHED, WRITER } from "./layout.ts";

const LINE_BYTES = 64;
/** No packet starts later, so that a full one never has to be cut in two. */
const LAST_PACKET_BYTE = RING_BYTES - PACKET_BYTES;
/** Room goes back this much at a time, because each return takes a cache line from the writer. */
const RETURN_BYTES = 4 * PACKET_BYTES;
/** A writer of short packets takes this much of the ring into its cache at a time. */
const TAKE_BYTES = 1024;
const DRAIN_PACKETS_MAX = 64;
const NOBODY = 0;

/** On x64 no load passes another, or an atomic store. A plain one will do there, at a tenth of the cost. */
const LOADS_ARE_ORDERED = archName() === "x64";

function loadInOrder(words: Int32Array, index: number): number {
  return LOADS_ARE_ORDERED ? words[index] : Atomics.load(words, index);
}

function bytesTaken(contentLength: number): number {
  return (CONTENT_OFFSET + contentLength + LINE_BYTES - 1) & -LINE_BYTES;
}

/** The sending end. */
export class RingWriter implements Transmitter {
  readonly memory: PacketMemory;
  readonly peer: number;
  /** `claim` has said NO_ROOM, and the listener has not yet heard of room. */
  isBlocked = false;
  readonly #board: Board;
  readonly #words: Int32Array;
  readonly #member: number;
  readonly #from: number;
  readonly #to: number;
  readonly #onBlocked: (writer: RingWriter) => void;
  #stage: "waiting" | "open" | "retired" = "waiting";
  /** The offset of the next packet. */
  #at = FIRST_PACKET_BYTE;
  /** `#at` may grow to this without another look at the reader's progress. */
  #limit = 0;
  /** That of the last packet. It wraps at 32 bits. */
  #serial: number;

  constructor(board: Board, member: number, peer: number, onBlocked: (writer: RingWriter) => void) {
    this.#from = board.placeOf(member);
    this.#to = board.placeOf(peer);
    board.commitRing(this.#from, this.#to);
    this.memory = board.ring(this.#from, this.#to);
    this.peer = peer;
    this.#board = board;
    this.#words = this.memory.words;
    this.#member = member;
    this.#onBlocked = onBlocked;
    this.#serial = board.firstCount;
    // The last writer may have been killed before it told the reader that it had the ring.
    if (!this.#tryToOpen()) board.signal(this.#from, this.#to);
  }

  claim(): number {
    if (this.#at <= this.#limit || this.hasRoom()) return this.#at;
    if (!this.isBlocked && this.#stage !== "retired") this.#onBlocked(this);
    return NO_ROOM;
  }

  send(length: number): void {
    const words = this.#words;
    const at = this.#at;
    const serial = this.#serial = this.#serial + 1 | 0;
    let next = at + bytesTaken(length);
    if (next > LAST_PACKET_BYTE) {
      next = FIRST_PACKET_BYTE;
      this.#limit = 0;
    }
    this.#at = next;
    words[(at + LENGTH_OFFSET) >> 2] = length;
    // Old payload lies where the next flag will be. Only a look, as clearing it every time would take the reader's line.
    const nextFlag = (next + CCP_HEADER_OFFSET) >> 2;
    if (words[nextFlag] === (serial + 1 | 0)) words[nextFlag] = serial;
    // This store and the load after it pair with `unwatch`: either the reader sees the packet, or we see it gone.
    Atomics.store(words, (at + CCP_HEADER_OFFSET) >> 2, serial);
    if (loadInOrder(words, WATCHED) === 0) this.#board.signal(this.#from, this.#to);
    else if ((at ^ next) >= TAKE_BYTES && length < TAKE_BYTES / 4) this.#takeLines();
  }

  freePackets(): number {
    if (!this.#isOpen()) return 0;
    const consumed = this.#renewLimit();
    const beforeWrap = Math.floor((this.#limit - this.#at) / PACKET_BYTES) + 1;
    if (consumed > this.#at || consumed === FIRST_PACKET_BYTE) return beforeWrap;
    return beforeWrap + Math.floor((consumed - FIRST_PACKET_BYTE - LINE_BYTES) / PACKET_BYTES);
  }

  hasRoom(): boolean {
    if (this.#isOpen()) this.#renewLimit();
    return this.#at <= this.#limit;
  }

  /** Asks for a signal when there is room. Pairs with `#returnRoom`, so call `hasRoom` afterwards. */
  askForRoom(): void {
    Atomics.store(this.#words, WANTS_ROOM, 1);
  }

  /** The peer has gone, and the ring may soon serve the next holder of its place. */
  retire(): void {
    this.#stage = "retired";
    this.#limit = 0;
  }

  /** The writer never catches up with the reader, so the two at one offset mean an empty ring. */
  #renewLimit(): number {
    const consumed = loadInOrder(this.#words, CONSUMED);
    if (consumed > this.#at) this.#limit = consumed - PACKET_BYTES - LINE_BYTES;
    else this.#limit = consumed === FIRST_PACKET_BYTE ? LAST_PACKET_BYTE - PACKET_BYTES : LAST_PACKET_BYTE;
    return consumed;
  }

  #isOpen(): boolean {
    return this.#stage === "open" || (this.#stage === "waiting" && this.#tryToOpen());
  }

  /** Starts the ring afresh, unless our peer has yet to read what the last holder of our place left in it. */
  #tryToOpen(): boolean {
    const { words, nodeCount } = this.#board;
    const pair = pairing(nodeCount, this.#from, this.#to);
    if (words[pair + READER] === this.peer + 1 && Atomics.load(words, pair + WRITER) !== NOBODY) return false;
    this.#words[CONSUMED] = FIRST_PACKET_BYTE;
    this.#words[WANTS_ROOM] = this.#words[WATCHED] = 0;
    this.#words[(FIRST_PACKET_BYTE + CCP_HEADER_OFFSET) >> 2] = this.#serial;
    // In this order, a reader that finds its own number never takes the last writer for its own.
    Atomics.store(words, pair + WRITER, NOBODY);
    Atomics.store(words, pair + READER, this.peer + 1);
    Atomics.store(words, pair + WRITER, this.#member + 1);
    this.#stage = "open";
    return true;
  }

  /**
   * Takes the next few free cache lines back from the reader's core, by writing to them all at once. Otherwise each
   * send waits for its own, at a cost greater than the rest of it. The reader polls the first.
   */
  #takeLines(): void {
    const end = Math.min(this.#at + TAKE_BYTES, this.#limit);
    for (let at = this.#at + LINE_BYTES; at <= end; at += LINE_BYTES) this.#words[(at + LENGTH_OFFSET) >> 2] = 0;
  }
}

/** The receiving end. */
export class RingReader {
  readonly memory: PacketMemory;
  readonly peer: number;
  isWatched = false;
  /** How many polls in a row have found nothing. */
  emptyPolls = 0;
  /** The offset of the next packet. */
  next = FIRST_PACKET_BYTE;
  readonly #board: Board;
  readonly #words: Int32Array;
  readonly #from: number;
  readonly #to: number;
  /** That of the next packet. */
  #serial: number;
  /** Once `next` has passed this, room goes back. */
  #returnAfter = FIRST_PACKET_BYTE + RETURN_BYTES - 1;

  /** Undefined unless somebody at the place `from` has opened its ring to `member`. */
  static open(board: Board, from: number, member: number): RingReader | undefined {
    const to = board.placeOf(member), pair = pairing(board.nodeCount, from, to);
    if (Atomics.load(board.words, pair + READER) !== member + 1) return undefined;
    const writer = Atomics.load(board.words, pair + WRITER);
    return writer === NOBODY ? undefined : new RingReader(board, writer - 1, to);
  }

  private constructor(board: Board, peer: number, to: number) {
    this.#from = board.placeOf(peer);
    this.#to = to;
    this.memory = board.ring(this.#from, to);
    this.peer = peer;
    this.#board = board;
    this.#words = this.memory.words;
    this.#serial = board.firstCount + 1 | 0;
  }

  hasPacket(): boolean {
    return loadInOrder(this.#words, (this.next + CCP_HEADER_OFFSET) >> 2) === this.#serial;
  }

  /** Delivers a bounded batch, and returns how many packets that was. */
  drain(listener: CcpListener): number {
    let count = 0;
    while (count < DRAIN_PACKETS_MAX && this.hasPacket()) {
      listener.packet(this.peer, this.memory, this.next, this.#words[(this.next + LENGTH_OFFSET) >> 2]);
      this.pop();
      count++;
    }
    return count;
  }

  /** Delivers all that is there now, even if the writer goes on. */
  drainAll(listener: CcpListener): void {
    for (let left = RING_BYTES / LINE_BYTES; left > 0 && this.hasPacket();) left -= this.drain(listener);
  }

  pop(): void {
    this.#serial = this.#serial + 1 | 0;
    this.next += bytesTaken(this.#words[(this.next + LENGTH_OFFSET) >> 2]);
    if (this.next > this.#returnAfter) this.#returnRoom();
  }

  watch(): void {
    this.isWatched = true;
    this.emptyPolls = 0;
    // A writer that has not seen this yet only signals once too often.
    this.#words[WATCHED] = 1;
  }

  /** From now on the writer signals. A packet that slipped in just before is signalled for it. */
  unwatch(): void {
    this.isWatched = false;
    Atomics.store(this.#words, WATCHED, 0);
    if (this.hasPacket()) this.#board.signal(this.#from, this.#to);
  }

  /** The peer has gone and all is read, so the next holder of its place may have the ring. */
  release(): void {
    const board = this.#board;
    Atomics.store(board.words, pairing(board.nodeCount, this.#from, this.#to) + WRITER, NOBODY);
    if (board.isOpen) board.signal(this.#to, this.#from);
  }

  #returnRoom(): void {
    const words = this.#words;
    if (this.next > LAST_PACKET_BYTE) this.next = FIRST_PACKET_BYTE;
    this.#returnAfter = Math.min(this.next + RETURN_BYTES - 1, LAST_PACKET_BYTE);
    Atomics.store(words, CONSUMED, this.next);
    if (loadInOrder(words, WANTS_ROOM) === 0) return;
    Atomics.store(words, WANTS_ROOM, 0);
    this.#board.signal(this.#to, this.#from);
  }
}
