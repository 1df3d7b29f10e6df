// The loopback backend: every node in the calling thread. It is the shortest backend, and the one to copy.
import {
  BUFFER_BYTES,
  BUFFER_PACKETS,
  type Ccp,
  type CcpListener,
  type Clock,
  type Departure,
  type Hal,
  type Interrupts,
  LENGTH_OFFSET,
  NO_ROOM,
  PACKET_BYTES,
  PacketMemory,
  PACKETS_ONLY,
  type Transmitter,
} from "../hal/mod.ts";
import { FAILED, LEFT } from "./departures.ts";
import { hostClock } from "./platform/clock.ts";

/** One node's Tx buffer, which is another's Rx buffer. */
class Channel implements Transmitter {
  readonly memory = new PacketMemory(new ArrayBuffer(BUFFER_BYTES));
  #head = 0;
  #queued = 0;
  #wasFull = false;

  constructor(readonly from: LoopbackNode, readonly to: LoopbackNode) {}

  claim(): number {
    if (this.#queued < BUFFER_PACKETS) return (this.#head + this.#queued) % BUFFER_PACKETS * PACKET_BYTES;
    this.#wasFull = true;
    return NO_ROOM;
  }

  send(length: number): void {
    this.memory.words[(this.claim() + LENGTH_OFFSET) >> 2] = length;
    if (this.#queued++ === 0) this.to.post(this.#deliver);
  }

  readonly #deliver = (listener: CcpListener): void => {
    for (; this.#queued > 0; this.#queued--, this.#head = (this.#head + 1) % BUFFER_PACKETS) {
      const offset = this.#head * PACKET_BYTES;
      listener.packet(this.from.nodeId, this.memory, offset, this.memory.words[(offset + LENGTH_OFFSET) >> 2]);
    }
    if (this.#wasFull) this.from.post((sender) => sender.room(this.to.nodeId));
    this.#wasFull = false;
  };
}

class LoopbackNode implements Ccp, Interrupts {
  readonly pollable = false;
  readonly byMicrotask = true;
  readonly #channels = new Map<number, Channel>();
  /** What the listener has yet to hear, in order. */
  #fifo: ((listener: CcpListener) => void)[] = [];
  #handler: (() => void) | undefined = undefined;
  /** The nodes that have a channel to this one or from it. Only they hear of its end. */
  readonly #acquaintances = new Set<LoopbackNode>();
  #departure: Departure | undefined = undefined;

  constructor(readonly nodeId: number, readonly nodeCount: number, readonly machine: readonly LoopbackNode[]) {}

  transmitter(peer: number): Transmitter {
    if (!this.#channels.has(peer)) {
      const other = this.machine[peer];
      this.#channels.set(peer, new Channel(this, other));
      if (!other.#acquaintances.has(this) && other.#departure !== undefined) other.#tellOfEnd(this);
      other.#acquaintances.add(this);
      this.#acquaintances.add(other);
    }
    return this.#channels.get(peer)!;
  }

  post(event: (listener: CcpListener) => void): void {
    if (this.#departure !== undefined || this.#fifo.push(event) > 1 || this.#handler === undefined) return;
    queueMicrotask(this.#interrupt);
  }

  receive(listener: CcpListener): number {
    const events = this.#fifo;
    if (events.length === 0) return 0;
    this.#fifo = [];
    for (const event of events) event(listener);
    return events.length;
  }

  flush(): Promise<void> {
    return Promise.resolve();
  }

  close(orderly: boolean): Promise<void> {
    this.#departure = orderly ? LEFT : FAILED;
    for (const node of this.#acquaintances) this.#tellOfEnd(node);
    return Promise.resolve();
  }

  stats(): Record<string, unknown> {
    return { name: "loopback" };
  }

  unmask(handler: () => void): void {
    this.#handler = handler;
  }

  mask(): void {
    this.#handler = undefined;
  }

  /** Only this thread can send, so when it has nothing left to do, nothing can come. */
  keepAlive(): void {}

  #tellOfEnd(node: LoopbackNode): void {
    node.post((listener) => listener.down(this.nodeId, this.#departure!));
  }

  readonly #interrupt = (): void => {
    const handler = this.#handler;
    this.mask();
    handler?.();
  };
}

export function openLoopback(nodeCount: number, clock: Clock = hostClock): Hal[] {
  const machine: LoopbackNode[] = [];
  for (let nodeId = 0; nodeId < nodeCount; nodeId++) machine.push(new LoopbackNode(nodeId, nodeCount, machine));
  return machine.map((node) => ({ ccp: node, interrupts: node, dma: PACKETS_ONLY, clock }));
}
