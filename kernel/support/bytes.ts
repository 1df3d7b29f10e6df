/** Up to here a loop beats `subarray` and `set`, which allocate and call out of compiled code. */
const LOOP_BYTES_MAX = 32;

export const NO_BYTES: Uint8Array = new Uint8Array(0);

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

/** Large enough to make allocation rare, small enough that one kept message pins little. */
const SLAB_BYTES = 32 * 1024;
const CARVED_BYTES_MAX = SLAB_BYTES / 8;

/** Hands out bytes that stay valid for good, without an allocation for each small message. */
export class Slab {
  /** Holds what `carve` last returned. */
  bytes: Uint8Array = NO_BYTES;
  #shared: Uint8Array = NO_BYTES;
  #used = 0;

  /** Returns an offset in `bytes`, a multiple of 8. */
  carve(length: number): number {
    if (length > CARVED_BYTES_MAX) {
      this.bytes = new Uint8Array(length);
      return 0;
    }
    // The length is read each time because it drops to 0 if a user transfers the buffer away.
    if (this.#used + length >= this.#shared.length) {
      this.#shared = new Uint8Array(SLAB_BYTES);
      this.#used = 0;
    }
    const offset = this.#used;
    this.#used = (offset + length + 7) & ~7;
    this.bytes = this.#shared;
    return offset;
  }

  copyOf(from: Uint8Array, fromOffset: number, length: number): Uint8Array {
    const offset = this.carve(length);
    copyBytes(this.bytes, offset, from, fromOffset, length);
    return this.bytes.subarray(offset, offset + length);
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
