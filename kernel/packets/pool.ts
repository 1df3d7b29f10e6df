// Section 7.2: the kernel's buffer space, an array of full-size packets on a linked free list.
import { PACKET_BYTES, PacketMemory } from "../../hal/mod.ts";
import { copyBytes, copyOut } from "../support/bytes.ts";
import { invariant } from "../support/invariant.ts";
import { BODY_BYTES_MAX } from "./system_header.ts";

export const NO_PACKET = -1;

export class PacketPool {
  readonly total: number;
  free: number;
  /** How many packets have ever been got. */
  taken = 0;
  readonly memory: PacketMemory;
  /** A link is kept relative to the next index, so zeroed memory is a complete list and boot touches none of it. */
  readonly #links: Int32Array;
  #firstFree = 0;

  constructor(total: number) {
    this.total = total;
    this.free = total;
    this.memory = new PacketMemory(new ArrayBuffer(total * PACKET_BYTES));
    this.#links = new Int32Array(total);
  }

  next(packet: number): number {
    return packet + 1 + this.#links[packet];
  }

  /** Takes a chain of `count` packets and returns the first. Credit has made sure that they are there. */
  get(count: number): number {
    invariant(count <= this.free, "the pool has the packets that are asked of it");
    const first = this.#firstFree;
    this.#firstFree = this.next(this.#last(first, count));
    this.free -= count;
    this.taken += count;
    return first;
  }

  /** Returns a chain to the front of the list, so that the warmest packets are used again. */
  put(first: number, count: number): void {
    const last = this.#last(first, count);
    this.#links[last] = this.#firstFree - last - 1;
    this.#firstFree = first;
    this.free += count;
    invariant(this.free <= this.total, "each packet is put back only once");
  }

  /** Copies a body from the CCP into `packet`, and returns the next of its chain. */
  fill(packet: number, from: PacketMemory, offset: number, length: number): number {
    copyOut(this.memory.bytes, packet * PACKET_BYTES, from, offset, length);
    return this.next(packet);
  }

  /** Fills a chain from `packet` on. */
  write(packet: number, from: Uint8Array, length: number): void {
    for (let done = 0; done < length; done += BODY_BYTES_MAX, packet = this.next(packet)) {
      copyBytes(this.memory.bytes, packet * PACKET_BYTES, from, done, Math.min(length - done, BODY_BYTES_MAX));
    }
  }

  read(packet: number, to: Uint8Array, toOffset: number, length: number): void {
    for (let done = 0; done < length; done += BODY_BYTES_MAX, packet = this.next(packet)) {
      copyOut(to, toOffset + done, this.memory, packet * PACKET_BYTES, Math.min(length - done, BODY_BYTES_MAX));
    }
  }

  #last(packet: number, count: number): number {
    while (--count > 0) packet = this.next(packet);
    return packet;
  }
}
