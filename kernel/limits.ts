// Every limit of the kernel and its servers. docs/reliability.md gives the error that each one raises.

const MIB = 1024 * 1024;

export const NODES_MAX = 1024;
/** Ports alive at once, on one node. */
export const PORTS_MAX = 262_144;
/** Ports ever made by one node. A serial number travels in 32 bits and is never reused. */
export const PORT_SERIAL_MAX = 2 ** 32 - 1;

export const MESSAGE_BYTES_MAX = 64 * MIB;
/** Lengths and offsets travel as signed 32-bit words. */
export const DMA_BYTES_MAX = 2 ** 31 - 1;

/** Sends, calls, replies and DMA transfers that wait, on one node. */
export const WAITING_SENDS_MAX = 131_072;
/** Name calls, watches and group calls that wait, on one node. */
export const WAITING_REQUESTS_MAX = 65_536;

/** In UTF-8. A name call must fit in one packet. */
export const NAME_BYTES_MAX = 1024;
/** Names held by the ports and groups of one node. */
export const NAMES_MAX = 262_144;
export const LOCATE_TIMEOUT_MS = 30_000;

/** Multicast groups with one node as their root. */
export const GROUPS_MAX = 4096;
export const MEMBERS_MAX = 16_384;

/** How far a reader of `nodeEvents` may fall behind. */
export const NODE_EVENTS_KEPT = 65_536;

export const POOL_PACKETS_MIN = 8;
export const POOL_PACKETS_MAX = 262_144;

/** 8 MiB, and enough more that each of 1,024 nodes can start with credit. Unused packets are never touched. */
export function defaultPoolPackets(nodeCount: number): number {
  return 4096 + 16 * nodeCount;
}

/** A larger message is never buffered in the pool: it stays with its sender until a receive wants it. */
export const EAGER_PACKETS_MAX = 64;
/** The most credit that one peer holds. It is topped up at half, which still covers the largest eager message twice. */
export const CREDIT_WINDOW_PACKETS = 4 * EAGER_PACKETS_MAX;
/** A sender is told to stop once one port holds this much of its data, and to resume at half. */
export const PORT_BUFFER_PACKETS = 2 * EAGER_PACKETS_MAX;
/** How many of the messages, or of the transfers, that wait for one port can be copied without their sender's help. */
export const OFFERS_AHEAD_MAX = 64;
/** About a fifth of a millisecond of copying, after which the node's other work gets a turn. */
export const COPY_CHUNK_BYTES = 2 * MIB;
