import type { MessageKind, PortId } from "../api.ts";

/** What crosses between two nodes, or within one. "rpc" is a name or multicast request; "reply" answers it or a call. */
export type TrafficKind = MessageKind | "ack" | "reply" | "dma" | "rpc";

/**
 * Told what a kernel does, as it happens. It must not call the kernel.
 *
 * The nth `sent` on one node matches the nth `arrived` on the other that has the same kind, port and token.
 * What is withdrawn or dropped has no `arrived`. The port is 0 for "ack", "reply" and "rpc".
 */
export interface Tracer {
  /** An "rpc" has a purpose, such as `locate "jobs"`. */
  sent(kind: TrafficKind, toNode: number, port: PortId, token: number, length: number, purpose?: string): void;
  arrived(kind: TrafficKind, fromNode: number, port: PortId, token: number, length: number): void;
  /** A call has to wait, such as `syncSend to "jobs" on node 2`. Returns a handle for `waitEnded`. Waits may overlap. */
  waitBegan(description: string, isHidden: boolean): number;
  /** The outcome is "done", "aborted" or an error code. */
  waitEnded(handle: number, outcome: string): void;
  interrupted(): void;
  /** This node has given a port a name, or has located one. */
  named(port: PortId, name: string, holder: number): void;
}
