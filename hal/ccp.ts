import type { PacketMemory } from "./geometry.ts";

/** What `Transmitter.claim` returns while the Tx buffer has no room. */
export const NO_ROOM = -1;

/** The Tx buffer towards one peer. Packets arrive once, whole and in order, until the peer is down. */
export interface Transmitter {
  readonly memory: PacketMemory;
  /**
   * The offset in `memory` of the next free packet, a multiple of 8; the same one until `send`.
   * After NO_ROOM the listener hears `room` or `down`.
   */
  claim(): number;
  /**
   * Sends the claimed packet, whose content is `length` bytes. It leaves the node without further calls,
   * before any microtask that is queued after this one returns.
   */
  send(length: number): void;
  /**
   * Like `send`, for a link that cuts its own frames. The content is the packet's `length` bytes, a multiple of 8, and
   * then as many of the `count` at `offset` in `bytes` as the link takes now: never fewer than the packet would hold.
   * Returns how many it has copied. The peer hears one packet, of up to LONG_CONTENT_BYTES_MAX.
   */
  sendLong?(length: number, bytes: Uint8Array, offset: number, count: number): number;
  /** How many full packets could be sent now, at the least. For a link whose receiver can copy a message instead. */
  freePackets?(): number;
  /** A message ends here, and its sender may now compute. A link that gathers packets sends them if the peer is idle. */
  push?(): void;
}

/** What `RxBuffer.peek` returns when nothing has come, and when only `Ccp.receive` can tell what has. */
export const NO_NEWS = -1;
export const OTHER_NEWS = -2;

/** The head of the FIFO, for a receive call to take its own packet from. */
export interface RxBuffer {
  /** The memory and the sender of the packet that `peek` last found. */
  readonly memory: PacketMemory;
  readonly from: number;
  /** The offset in `memory` of a packet that is next from its sender. Senders take turns. */
  peek(): number;
  /** Consumes the packet that `peek` has just found. */
  pop(): void;
}

/** How a peer went. */
export interface Departure {
  /** True if it called `close`. */
  readonly orderly: boolean;
  /** Completes the sentence "node 3 ...", as in "was silent for 5 s". */
  readonly reason: string;
}

/** Hears from the CCP, only ever inside `Ccp.receive`. It may send from there. */
export interface CcpListener {
  /** The packet at `offset`, a multiple of 8, has `length` bytes of content. It is valid until this returns. */
  packet(from: number, memory: PacketMemory, offset: number, length: number): void;
  room(peer: number): void;
  /** Said once and for good, after the peer's last packet. Certain for any peer that has a transmitter or has sent. */
  down(peer: number, departure: Departure): void;
}

/** Every member number is below this. A place whose numbers have run out is not used again. */
export const MEMBER_NUMBERS = 2 ** 29;

/**
 * The communication co-processor: moves packets between this node and the others.
 *
 * Throughout the HAL, a peer is named by its member number. In a closed machine that is its node id. In an open one a
 * node id is a place that has one holder after another, and each holder's number is `nodeCount` more than the last's.
 * Nothing that is sent to a member reaches another, and its `down` comes before the first packet of the next.
 */
export interface Ccp {
  readonly nodeId: number;
  readonly nodeCount: number;
  /** This node's member number, in an open machine and only there. Node 0 is never replaced. */
  readonly member?: number;
  /** The lowest id of the nodes that share memory with this one, itself included. By default it is `nodeId`. */
  readonly host?: number;
  /** Optional: only worth having where a look at the FIFO is a read of memory. */
  readonly rxBuffer?: RxBuffer;
  /** State for a peer is made at first use. The peer is never this node, but may have gone long ago. */
  transmitter(peer: number): Transmitter;
  /** Hands a bounded batch from the FIFO to the listener, without waiting. Returns 0 only if there was nothing. */
  receive(listener: CcpListener): number;
  /** Resolves once all that was sent would survive this process's exit. The caller goes on calling `receive`. */
  flush(): Promise<void>;
  /** Leaves the machine and frees everything. Peers hear `down`. Call `flush` first to lose nothing. */
  close(orderly: boolean): Promise<void>;
  /** Counters, as plain JSON. */
  stats(): Record<string, unknown>;
}
