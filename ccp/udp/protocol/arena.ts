import { PACKET_BYTES, PacketMemory } from "../../../hal/mod.ts";

/** The socket reads into the start of the arena: the CCP's Rx buffer, and the most that UDP hands over at once. */
export const RECEIVE_BYTES = 64 * 1024;
/** No slot lies at offset 0. */
export const NO_SLOT = 0;
const SLOTS_MIN = 4;

/**
 * All that a node has received and not yet delivered. Its slots share one buffer with the socket's landing place
 * because `copyWithin` is the only bulk copy that needs no new view. The peers' windows bound its growth.
 */
export class Arena {
  /** Replaced when `take` finds no free slot. Offsets stay valid. */
  memory = new PacketMemory(new ArrayBuffer(RECEIVE_BYTES));
  readonly #slotBytes: number;
  readonly #free: number[] = [];

  constructor(datagramBytes: number) {
    this.#slotBytes = Math.max(datagramBytes, PACKET_BYTES);
  }

  /** The offset of a slot that holds a datagram or a packet. */
  take(): number {
    if (this.#free.length === 0) this.#grow();
    return this.#free.pop()!;
  }

  give(slot: number): void {
    this.#free.push(slot);
  }

  #grow(): void {
    const old = this.memory.bytes;
    const addedBytes = Math.max(old.length - RECEIVE_BYTES, SLOTS_MIN * this.#slotBytes);
    this.memory = new PacketMemory(new ArrayBuffer(old.length + addedBytes));
    this.memory.bytes.set(old);
    for (let end = old.length + addedBytes; end > old.length; end -= this.#slotBytes) this.give(end - this.#slotBytes);
  }
}
