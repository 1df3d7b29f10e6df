/** What `Dma.expose` returns when the bytes must go as packets. */
export const NO_TICKET = 0;

/** "withdrawn": the owner gave up or died. "refused": the OS forbids the copy, so use packets. */
export type PullResult = "copied" | "withdrawn" | "refused";

/** Single-copy transfer. The receiver pulls, so a stale address can corrupt nobody. */
export interface Dma {
  /** Lets the peer pull from `source`, which the caller keeps alive until `withdraw`. Returns a 32-bit ticket. */
  expose(source: Uint8Array, peer?: number): number;
  /** Ends a ticket. True if no pull has reached the end, and now none can. */
  withdraw(ticket: number): boolean;
  /** Copies bytes `start` to `end` of a peer's source to the same place in `into`. Pull the last bytes last. */
  pull(peer: number, ticket: number, into: Uint8Array, start: number, end: number): PullResult;
}

/** For a backend that can only move packets. */
export const PACKETS_ONLY: Dma = {
  expose: () => NO_TICKET,
  withdraw: () => true,
  pull: () => "refused",
};
