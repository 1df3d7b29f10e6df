import {
  type Ccp,
  type CcpListener,
  CONTENT_OFFSET,
  type Hal,
  type Interrupts,
  LENGTH_OFFSET,
  LONG_CONTENT_BYTES_MAX,
  NO_NEWS,
  OTHER_NEWS,
  PacketMemory,
  type RxBuffer,
  type Transmitter,
} from "../../hal/mod.ts";
import type { Random } from "./random.ts";

type News = { readonly from: number; readonly content: Uint8Array } | ((listener: CcpListener) => void);

/**
 * Makes any link look like a ring to its kernel: a receive call can take its own packet from the head of the FIFO,
 * and the receiver thread gets the rest in batches of any size.
 */
export function withRxBuffer(hal: Hal, random: Random): Hal {
  const fifo = new RxFifo(hal, random);
  return { ...hal, ccp: fifo, interrupts: fifo };
}

class RxFifo implements Ccp, Interrupts, RxBuffer {
  readonly nodeId: number;
  readonly nodeCount: number;
  readonly member: number | undefined;
  readonly pollable = false;
  readonly rxBuffer: RxBuffer = this;
  readonly memory = new PacketMemory(new ArrayBuffer(CONTENT_OFFSET + LONG_CONTENT_BYTES_MAX));
  from = 0;
  readonly #link: Hal;
  readonly #random: Random;
  readonly #news: News[] = [];
  #handler: (() => void) | undefined;
  #popped = 0;

  readonly #collector: CcpListener = {
    packet: (from, { bytes }, offset, length) =>
      this.#news.push({ from, content: bytes.slice(offset + CONTENT_OFFSET, offset + CONTENT_OFFSET + length) }),
    room: (peer) => this.#news.push((listener) => listener.room(peer)),
    down: (peer, departure) => this.#news.push((listener) => listener.down(peer, departure)),
  };

  constructor(link: Hal, random: Random) {
    this.nodeId = link.ccp.nodeId;
    this.nodeCount = link.ccp.nodeCount;
    this.member = link.ccp.member;
    this.#link = link;
    this.#random = random;
  }

  peek(): number {
    this.#fill();
    const [head] = this.#news;
    if (head === undefined) return NO_NEWS;
    // The link has handed these over, and so will raise no interrupt for them.
    if (this.#handler !== undefined) this.#link.clock.nextTurn(this.#raise);
    if (typeof head === "function") return OTHER_NEWS;
    this.#load(head.from, head.content);
    return 0;
  }

  pop(): void {
    this.#news.shift();
    this.#popped++;
  }

  receive(listener: CcpListener): number {
    this.#fill();
    const batch = this.#news.splice(0, this.#random.pick([1, 1, 4, 32]));
    for (const news of batch) {
      if (typeof news === "function") news(listener);
      else listener.packet(news.from, this.#load(news.from, news.content), 0, news.content.length);
    }
    return batch.length;
  }

  transmitter(peer: number): Transmitter {
    return this.#link.ccp.transmitter(peer);
  }

  flush(): Promise<void> {
    return this.#link.ccp.flush();
  }

  close(orderly: boolean): Promise<void> {
    return this.#link.ccp.close(orderly);
  }

  stats(): Record<string, unknown> {
    return { ...this.#link.ccp.stats(), popped: this.#popped };
  }

  unmask(handler: () => void): void {
    this.#handler = handler;
    this.#link.interrupts.unmask(this.#raise);
  }

  mask(): void {
    this.#handler = undefined;
    this.#link.interrupts.mask();
  }

  keepAlive(on: boolean): void {
    this.#link.interrupts.keepAlive(on);
  }

  #fill(): void {
    while (this.#news.length === 0 && this.#link.ccp.receive(this.#collector) > 0);
  }

  #load(from: number, content: Uint8Array): PacketMemory {
    this.from = from;
    this.memory.words[LENGTH_OFFSET >> 2] = content.length;
    this.memory.bytes.set(content, CONTENT_OFFSET);
    return this.memory;
  }

  readonly #raise = (): void => {
    const handler = this.#handler;
    this.mask();
    handler?.();
  };
}
