import { PACKET_BYTES, PacketMemory } from "../../hal/mod.ts";

/** Up to these, a loop beats `subarray` and `set`, which allocate and call out of compiled code. */
const LOOP_BYTES_MAX = 16;
const WORD_LOOP_BYTES_MAX = 128;

export const NO_BYTES: Uint8Array = new Uint8Array(0);
const NO_MEMORY = new PacketMemory(new ArrayBuffer(0));

/** False once its owner has transferred or shrunk it. In optimised code of Node.js 22, `length` can miss that. */
export function isIntact(bytes: Uint8Array, length: number): boolean {
  return bytes.byteLength >= length;
}

/** The same for what is being sent, which must not have grown either. */
export function isUnchanged(bytes: Uint8Array, length: number): boolean {
  return bytes.byteLength === length;
}

export function copyBytes(
  to: Uint8Array,
  toOffset: number,
  from: Uint8Array,
  fromOffset: number,
  length: number,
): void {
  if (length <= LOOP_BYTES_MAX) {
    for (let i = 0; i < length; i++) to[toOffset + i] = from[fromOffset + i];
  } else {
    to.set(length === from.length ? from : from.subarray(fromOffset, fromOffset + length), toOffset);
  }
}

/** Holds one short message after another, with no allocation. Each is gone when the next is served. */
export class Tray {
  #memory = NO_MEMORY;
  #view = NO_BYTES;

  serve(from: PacketMemory, fromOffset: number, length: number): Uint8Array {
    // It has no bytes at first, or if a user has transferred it away.
    if (this.#memory.bytes.byteLength === 0) {
      this.#memory = new PacketMemory(new ArrayBuffer(PACKET_BYTES));
      this.#view = this.#memory.bytes;
    }
    if (this.#view.length !== length) this.#view = this.#memory.view(0, length);
    copyWords(this.#memory, 0, from, fromOffset, length);
    return this.#view;
  }
}

const tray = new Tray();

/** Copies from a packet, whose body starts on a word. By way of the tray, a short one needs no view to be made. */
export function copyOut(
  to: Uint8Array,
  toOffset: number,
  from: PacketMemory,
  fromOffset: number,
  length: number,
): void {
  if (length > WORD_LOOP_BYTES_MAX) return to.set(from.view(fromOffset, length), toOffset);
  if (length > LOOP_BYTES_MAX) return to.set(tray.serve(from, fromOffset, length), toOffset);
  const { bytes } = from;
  for (let i = 0; i < length; i++) to[toOffset + i] = bytes[fromOffset + i];
}

/** Between two words. The bytes that follow in `to`, up to the next word, are left alone. */
export function copyWords(
  to: PacketMemory,
  toOffset: number,
  from: PacketMemory,
  fromOffset: number,
  length: number,
): void {
  if (length > WORD_LOOP_BYTES_MAX) return to.bytes.set(from.view(fromOffset, length), toOffset);
  const target = to.words, source = from.words, first = toOffset >> 2, firstFrom = fromOffset >> 2, whole = length >> 2;
  for (let i = 0; i < whole; i++) target[first + i] = source[firstFrom + i];
  for (let i = 4 * whole; i < length; i++) to.bytes[toOffset + i] = from.bytes[fromOffset + i];
}

/** Large enough to make allocation rare, small enough that one kept message pins little. */
const SLAB_BYTES = 32 * 1024;
const CARVED_BYTES_MAX = SLAB_BYTES / 4;

/** Hands out bytes that stay valid for good, without an allocation for each small message. */
export class Slab {
  /** Holds what `carve` last returned. */
  bytes: Uint8Array = NO_BYTES;
  /** The same with its words, unless that was too long to share a slab. */
  memory: PacketMemory = NO_MEMORY;
  #used = 0;

  /** Returns an offset in `bytes`, a multiple of 8. */
  carve(length: number): number {
    if (length > CARVED_BYTES_MAX) {
      this.bytes = new Uint8Array(length);
      return 0;
    }
    // The length is read each time because it drops to 0 if a user transfers the buffer away.
    if (this.#used + length >= this.memory.bytes.length) {
      this.memory = new PacketMemory(new ArrayBuffer(SLAB_BYTES));
      this.#used = 0;
    }
    const offset = this.#used;
    this.#used = (offset + length + 7) & ~7;
    this.bytes = this.memory.bytes;
    return offset;
  }

  /** Of what `carve` or `keep` last returned. */
  view(offset: number, length: number): Uint8Array {
    return length > CARVED_BYTES_MAX ? this.bytes : this.memory.view(offset, length);
  }

  /** Carves a copy of a packet's body, and returns its offset in `bytes`. */
  keep(from: PacketMemory, fromOffset: number, length: number): number {
    const offset = this.carve(length);
    if (length > CARVED_BYTES_MAX) copyOut(this.bytes, offset, from, fromOffset, length);
    else copyWords(this.memory, offset, from, fromOffset, length);
    return offset;
  }
}

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
const SHORT_TEXT_UNITS_MAX = 128;
const textSlab = new Slab();

export function encodeText(text: string): Uint8Array {
  if (text.length > SHORT_TEXT_UNITS_MAX) return encoder.encode(text);
  // The encoder allocates a buffer for each call, which costs more than a round trip.
  const offset = textSlab.carve(text.length);
  const bytes = textSlab.bytes;
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i);
    if (unit > 0x7f) return encoder.encode(text);
    bytes[offset + i] = unit;
  }
  return bytes.subarray(offset, offset + text.length);
}

/** A leading byte-order mark is part of the text, and is kept. */
export function decodeText(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}
