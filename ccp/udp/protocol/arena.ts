import { CONTENT_OFFSET, LONG_CONTENT_BYTES_MAX, PACKET_BYTES, PacketMemory } from "../../../hal/mod.ts";
import { RECEIVE_BYTES } from "../host.ts";

/** No slot lies at offset 0, as the socket reads into the start of the arena: the CCP's Rx buffer. */
export const NO_SLOT = 0;
const LONG_SLOT_BYTES = CONTENT_OFFSET + LONG_CONTENT_BYTES_MAX;
const ADDED_SLOTS_MIN = 4;

/**
 * All that a node has received and not yet delivered. Its slots share one buffer with the socket's landing place
 * because `copyWithin` is the only bulk copy that needs no new view. The peers' windows bound its growth.
 */
export class Arena {
  /** Replaced when `take` finds no room. Offsets stay valid. */
  memory = new PacketMemory(new ArrayBuffer(RECEIVE_BYTES));
  /** A short slot holds a datagram or an ordinary packet. */
  readonly #shortBytes: number;
  readonly #freeShort: number[] = [];
  readonly #freeLong: number[] = [];
  #usedBytes = RECEIVE_BYTES;

  constructor(datagramBytes: number) {
    this.#shortBytes = Math.max(datagramBytes, PACKET_BYTES);
  }

  /** The offset of a slot that holds so many bytes. */
  take(bytes: number): number {
    if (bytes <= this.#shortBytes) return this.#freeShort.pop() ?? this.#cut(this.#shortBytes);
    return this.#freeLong.pop() ?? this.#cut(LONG_SLOT_BYTES);
  }

  /** `bytes` is what the slot was taken for. */
  give(slot: number, bytes: number): void {
    (bytes <= this.#shortBytes ? this.#freeShort : this.#freeLong).push(slot);
  }

  #cut(slotBytes: number): number {
    const slot = this.#usedBytes, old = this.memory.bytes;
    this.#usedBytes += slotBytes;
    if (this.#usedBytes > old.length) {
      const addedBytes = Math.max(old.length - RECEIVE_BYTES, ADDED_SLOTS_MIN * this.#shortBytes, slotBytes);
      this.memory = new PacketMemory(new ArrayBuffer(old.length + addedBytes));
      this.memory.bytes.set(old);
    }
    return slot;
  }
}
