// The conformance suite's stand-in for a kernel.
import { assertEquals } from "@std/assert";
import { deadline } from "@std/async";
import { type CcpListener, CONTENT_OFFSET, type Departure, type Hal, NO_ROOM, type PacketMemory } from "./mod.ts";

export const PATIENCE_MS = 20_000;

export function content(serial: number, length: number): Uint8Array {
  return new Uint8Array(length).map((_, i) => serial * 31 + i);
}

/** Drives one HAL as a kernel does, on interrupts alone, and records what it hears. */
export class Probe implements CcpListener {
  readonly packets: { from: number; content: Uint8Array }[] = [];
  readonly downs: { peer: number; departure: Departure; afterPackets: number }[] = [];
  rooms = 0;
  interrupts = 0;
  isClosed = false;
  #onNews: (() => void)[] = [];

  constructor(readonly hal: Hal) {}

  /** What its peers call it. */
  get member(): number {
    return this.hal.ccp.member ?? this.hal.ccp.nodeId;
  }

  packet(from: number, memory: PacketMemory, offset: number, length: number): void {
    assertEquals(offset % 8, 0);
    this.packets.push({ from, content: memory.bytes.slice(offset + CONTENT_OFFSET, offset + CONTENT_OFFSET + length) });
  }

  room(): void {
    this.rooms++;
  }

  down(peer: number, departure: Departure): void {
    this.downs.push({ peer, departure, afterPackets: this.packets.length });
  }

  listen(): void {
    const { ccp, interrupts } = this.hal;
    do {
      interrupts.mask();
      while (ccp.receive(this) > 0);
      interrupts.unmask(() => {
        this.interrupts++;
        this.listen();
      });
    } while (ccp.receive(this) > 0);
    interrupts.keepAlive(true);
    for (const resolve of this.#onNews.splice(0)) resolve();
  }

  async until(condition: () => boolean): Promise<void> {
    while (!condition()) await deadline(new Promise<void>((resolve) => this.#onNews.push(resolve)), PATIENCE_MS);
  }

  trySend(peer: number, bytes: Uint8Array): boolean {
    const transmitter = this.hal.ccp.transmitter(peer);
    const at = transmitter.claim();
    if (at === NO_ROOM) return false;
    assertEquals([at % 8, transmitter.claim()], [0, at]);
    transmitter.memory.bytes.set(bytes, at + CONTENT_OFFSET);
    transmitter.send(bytes.length);
    return true;
  }

  /** Tries again only when told of room. */
  async send(peer: number, bytes: Uint8Array): Promise<void> {
    for (let rooms = this.rooms; !this.trySend(peer, bytes); rooms = this.rooms) {
      await this.until(() => this.rooms > rooms);
    }
  }

  async close(orderly: boolean): Promise<void> {
    if (this.isClosed) return;
    this.isClosed = true;
    this.hal.interrupts.mask();
    await this.hal.ccp.close(orderly);
  }
}
