// Section 7.7: a CCP buffer is 32 packets of 2 KiB. A packet is the CCP header, the length, and then the content,
// which is the kernel's system header and message.

export const PACKET_BYTES = 2048;
export const BUFFER_PACKETS = 32;
export const BUFFER_BYTES = BUFFER_PACKETS * PACKET_BYTES;

/** Offsets within a packet, in bytes. The first two fields belong to the backend. */
export const CCP_HEADER_OFFSET = 0;
export const LENGTH_OFFSET = 4;
export const CONTENT_OFFSET = 8;
export const CONTENT_BYTES_MAX = PACKET_BYTES - CONTENT_OFFSET;
/** For a packet made by `Transmitter.sendLong`. */
export const LONG_CONTENT_BYTES_MAX = 63 * 1024;

/** Memory that holds packets, with its views made once: making a view costs more than sending a small message. */
export class PacketMemory {
  readonly bytes: Uint8Array;
  readonly words: Int32Array;
  readonly #buffer: ArrayBufferLike;
  readonly #byteOffset: number;

  constructor(buffer: ArrayBufferLike, byteOffset = 0, byteLength: number = buffer.byteLength - byteOffset) {
    this.bytes = new Uint8Array(buffer, byteOffset, byteLength);
    this.words = new Int32Array(buffer, byteOffset, byteLength >> 2);
    this.#buffer = buffer;
    this.#byteOffset = byteOffset;
  }

  /** As `bytes.subarray`, which is slower. */
  view(offset: number, length: number): Uint8Array {
    return new Uint8Array(this.#buffer, this.#byteOffset + offset, length);
  }
}
