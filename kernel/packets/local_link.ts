import {
  BUFFER_BYTES,
  BUFFER_PACKETS,
  type CcpListener,
  type Dma,
  LENGTH_OFFSET,
  NO_ROOM,
  PACKET_BYTES,
  PacketMemory,
  type PullResult,
  type Transmitter,
} from "../../hal/mod.ts";
import { isIntact } from "../support/bytes.ts";

/**
 * Stands in for the CCP within the node, so that acks, requests and sends that must wait follow the one protocol.
 * A local message that need not wait does not pass through here.
 */
export class LocalLink implements Transmitter, Dma {
  readonly memory: PacketMemory = new PacketMemory(new ArrayBuffer(BUFFER_BYTES));
  queued = 0;
  readonly #member: number;
  readonly #wake: () => void;
  readonly #exposed = new Map<number, Uint8Array>();
  #head = 0;
  #wasFull = false;
  #lastTicket = 0;

  /** `wake` gets the receiver thread to call `receive`. */
  constructor(member: number, wake: () => void) {
    this.#member = member;
    this.#wake = wake;
  }

  claim(): number {
    if (this.queued < BUFFER_PACKETS) return ((this.#head + this.queued) % BUFFER_PACKETS) * PACKET_BYTES;
    this.#wasFull = true;
    return NO_ROOM;
  }

  send(length: number): void {
    this.memory.words[(this.claim() + LENGTH_OFFSET) >> 2] = length;
    this.queued++;
    this.#wake();
  }

  receive(listener: CcpListener): number {
    const count = this.queued;
    for (let i = 0; i < count; i++) {
      const offset = this.#head * PACKET_BYTES;
      listener.packet(this.#member, this.memory, offset, this.memory.words[(offset + LENGTH_OFFSET) >> 2]);
      this.#head = (this.#head + 1) % BUFFER_PACKETS;
      this.queued--;
    }
    if (this.#wasFull) {
      this.#wasFull = false;
      listener.room(this.#member);
    }
    return count;
  }

  expose(source: Uint8Array): number {
    do this.#lastTicket = (this.#lastTicket % 0x7fff_ffff) + 1; while (this.#exposed.has(this.#lastTicket));
    this.#exposed.set(this.#lastTicket, source);
    return this.#lastTicket;
  }

  withdraw(ticket: number): boolean {
    return this.#exposed.delete(ticket);
  }

  pull(_peer: number, ticket: number, into: Uint8Array, start: number, end: number): PullResult {
    const source = this.#exposed.get(ticket);
    if (source === undefined) return "withdrawn";
    if (!isIntact(source, end)) return "refused";
    into.set(source.subarray(start, end), start);
    if (end === source.length) this.#exposed.delete(ticket);
    return "copied";
  }
}
