// DMA in one copy, between threads or processes: the receiver reads the sender's memory with process_vm_readv.
// A bad address is then an error and never a crash, even if the sender has just died.
//
// The sender describes its buffer in a pin in shared memory. Whichever side clears the pin's ticket first decides
// the outcome: the receiver after its last copy, or the sender giving up. Every word of a pin is read and written
// atomically, or on ARM a description could pass the checks of the ticket on either side of it.
import { type Dma, NO_TICKET, type PullResult } from "../../hal/mod.ts";
import { addressOf, openLibc, pointerTo } from "../platform/ffi.ts";
import { processId } from "../platform/runtime.ts";
import type { Board } from "./board.ts";
import { firstPin, nodeBlock, PID_NAMESPACE, PIN_COUNT, PIN_WORDS, PROCESS_ID, TICKETS_ISSUED } from "./layout.ts";

// The words of a pin.
const TICKET = 0;
const LENGTH = 1;
const ADDRESS_LOW = 2;
const ADDRESS_HIGH = 3;

const WORD_RANGE = 2 ** 32;
/** A ticket is a serial number and a pin's number. */
const SERIAL_MAX = 2 ** 31 / PIN_COUNT - 1;

const SYMBOLS = {
  // The result fits in 32 bits, which spares a BigInt.
  process_vm_readv: { parameters: ["i32", "pointer", "usize", "pointer", "usize", "usize"], result: "i32" },
} as const;

/** A `struct iovec`. */
class Span {
  readonly #words = new Uint32Array(new ArrayBuffer(16));
  readonly pointer = pointerTo(this.#words);

  set(address: number, length: number): void {
    this.#words[0] = address;
    this.#words[1] = address / WORD_RANGE;
    this.#words[2] = length;
  }
}

export class SingleCopyDma implements Dma {
  readonly #board: Board;
  readonly #words: Int32Array;
  readonly #member: number;
  readonly #block: number;
  readonly #libc = openLibc(SYMBOLS);
  readonly #freePins = Array.from({ length: PIN_COUNT }, (_, pin) => pin);
  readonly #local = new Span();
  readonly #remote = new Span();

  /** A process id means something only to peers with the same `pidNamespace`. 0 stands for an unknown one. */
  constructor(board: Board, member: number, pidNamespace: number) {
    this.#board = board;
    this.#words = board.words;
    this.#member = member;
    this.#block = nodeBlock(board.placeOf(member));
    Atomics.store(board.words, this.#block + PROCESS_ID, processId());
    Atomics.store(board.words, this.#block + PID_NAMESPACE, pidNamespace);
  }

  expose(source: Uint8Array): number {
    const number = this.#freePins.pop();
    if (number === undefined) return NO_TICKET;
    const words = this.#words;
    const serial = words[this.#block + TICKETS_ISSUED] = words[this.#block + TICKETS_ISSUED] % SERIAL_MAX + 1;
    const ticket = serial * PIN_COUNT + number;
    const pin = this.#pinOf(this.#member, ticket);
    const address = source.byteLength === 0 ? 0 : addressOf(source);
    Atomics.store(words, pin + LENGTH, source.byteLength);
    Atomics.store(words, pin + ADDRESS_LOW, address);
    Atomics.store(words, pin + ADDRESS_HIGH, address / WORD_RANGE);
    Atomics.store(words, pin + TICKET, ticket);
    return ticket;
  }

  withdraw(ticket: number): boolean {
    this.#freePins.push(ticket & (PIN_COUNT - 1));
    return Atomics.exchange(this.#words, this.#pinOf(this.#member, ticket) + TICKET, NO_TICKET) === ticket;
  }

  pull(peer: number, ticket: number, into: Uint8Array, start: number, end: number): PullResult {
    const words = this.#words;
    const pin = this.#pinOf(peer, ticket);
    if (ticket === NO_TICKET || Atomics.load(words, pin + TICKET) !== ticket) return "withdrawn";
    const length = Atomics.load(words, pin + LENGTH);
    const address = (Atomics.load(words, pin + ADDRESS_LOW) >>> 0) +
      Atomics.load(words, pin + ADDRESS_HIGH) * WORD_RANGE;
    const block = nodeBlock(this.#board.placeOf(peer));
    const owner = Atomics.load(words, block + PROCESS_ID), pidNamespace = Atomics.load(words, block + PID_NAMESPACE);
    // Checked again, or a pin or a place that was reused meanwhile would have us copy bytes meant for someone else.
    if (Atomics.load(words, pin + TICKET) !== ticket || !this.#board.isUp(peer)) return "withdrawn";
    if (pidNamespace === 0 || pidNamespace !== words[this.#block + PID_NAMESPACE]) return "refused";
    // On Node.js 22 the `length` of a detached array can be stale.
    if (!(start >= 0 && start <= end && end <= length && end <= into.byteLength)) return "refused";
    const isCopied = start === end || this.#copy(owner, address + start, addressOf(into) + start, end - start);

    // A thread that was stopped leaves its pins set, and its memory free for reuse.
    if (!this.#board.isUp(peer)) return "withdrawn";
    // An exchange even where it changes nothing: a mere load could pass the copy's.
    const isLast = isCopied && end === length;
    if (Atomics.compareExchange(words, pin + TICKET, ticket, isLast ? NO_TICKET : ticket) !== ticket) {
      return "withdrawn";
    }
    return isCopied ? "copied" : "refused";
  }

  #copy(owner: number, from: number, to: number, length: number): boolean {
    this.#local.set(to, length);
    this.#remote.set(from, length);
    return this.#libc.process_vm_readv(owner, this.#local.pointer, 1n, this.#remote.pointer, 1n, 0n) === length;
  }

  #pinOf(member: number, ticket: number): number {
    return firstPin(this.#board.nodeCount, this.#board.placeOf(member)) + (ticket & (PIN_COUNT - 1)) * PIN_WORDS;
  }
}
