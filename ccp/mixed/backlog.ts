import { type CcpListener, CONTENT_OFFSET, type Departure, PacketMemory } from "../../hal/mod.ts";

/** Keeps what a link has reported while the kernel was not the one asking, and tells it later in the same order. */
export class Backlog implements CcpListener {
  #reports: ((listener: CcpListener) => void)[] = [];

  get isEmpty(): boolean {
    return this.#reports.length === 0;
  }

  packet(from: number, memory: PacketMemory, offset: number, length: number): void {
    const paddedLength = 8 * Math.ceil((CONTENT_OFFSET + length) / 8);
    const copy = new PacketMemory(memory.bytes.slice(offset, offset + paddedLength).buffer);
    this.#reports.push((listener) => listener.packet(from, copy, 0, length));
  }

  room(peer: number): void {
    this.#reports.push((listener) => listener.room(peer));
  }

  down(peer: number, departure: Departure): void {
    this.#reports.push((listener) => listener.down(peer, departure));
  }

  /** Returns how many reports there were. */
  replay(listener: CcpListener): number {
    const reports = this.#reports;
    this.#reports = [];
    for (const report of reports) report(listener);
    return reports.length;
  }
}
