import type { MessageKind, PortId } from "../api.ts";
import type { InnerOptions, Purpose } from "../inner.ts";

/** What crosses between two nodes, or within one. "rpc" is a name or multicast request; "reply" answers it or a call. */
export type TrafficKind = MessageKind | "ack" | "reply" | "dma" | "rpc";

/**
 * Told what a kernel does, as it happens. It must not call the kernel.
 *
 * The nth `sent` on one node matches the nth `arrived` on the other that has the same kind, port and token.
 * What is withdrawn or dropped has no `arrived`. The port is 0 for "ack", "reply" and "rpc".
 */
export interface Tracer {
  /** An "rpc" says what it is about, as in `locate "jobs"`. Any other send has the `purpose` of its options. */
  sent(kind: TrafficKind, toNode: number, port: PortId, token: number, length: number, about?: string | Purpose): void;
  arrived(kind: TrafficKind, fromNode: number, port: PortId, token: number, length: number): void;
  /** A call has to wait, such as `syncSend to "jobs" on node 2`. Returns a handle for `waitEnded`. Waits may overlap. */
  waitBegan(description: string, purpose: InnerOptions["purpose"]): number;
  /** The outcome is "done", "aborted" or an error code. */
  waitEnded(handle: number, outcome: string): void;
  /** The receiver thread has looked and found nothing: until the next event, the node waits and does not compute. */
  idled(): void;
  interrupted(): void;
  /** This node has given a port a name, or has located one. */
  named(port: PortId, name: string, holder: number): void;
}
