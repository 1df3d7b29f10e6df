// The half of tracing that runs on each node. A node loads it without the writers.
import { hostClock } from "../../../ccp/platform/mod.ts";
import type { InnerOptions, PortId, Purpose, Tracer, TrafficKind } from "../../../kernel/mod.ts";
import { INNER_PREFIX, mentionsInnerPort } from "./inner_names.ts";
import { Tally, type Totals } from "./tally.ts";

/** At 33 bytes an event, a node's rows stay within about 8 MB. */
const NODE_EVENTS_MAX = 250_000;
/** Shared evenly among the nodes, so that the file of a large machine still opens. */
const MACHINE_EVENTS_MAX = 1_000_000;

export const EventType = { Sent: 0, Arrived: 1, Wait: 2, Interrupt: 3, Named: 4 } as const;
export type EventType = (typeof EventType)[keyof typeof EventType];

export const STILL_WAITING = -1;

/** A wait that began after the last row, and has not ended. */
export interface LateWait {
  readonly description: string;
  readonly isInner: boolean;
  readonly beganMs: number;
}

/** One node's events, a row each, in the order that they happened. */
export interface NodeTrace {
  readonly nodeId: number;
  /** The wall-clock time from which the other times count. */
  readonly originMs: number;
  readonly dumpedMs: number;
  /** How many events came after the last row. */
  readonly dropped: number;
  readonly lateWaits: readonly LateWait[];
  readonly totals: Totals;
  readonly texts: readonly string[];
  readonly types: Uint8Array;
  readonly timesMs: Float64Array;
  /**
   * An index into `texts`: the description of a wait, a port's name, or the kind of traffic. A send's kind may be
   * followed by a space and its purpose, which is INNER_PREFIX if no call of the user's sent it.
   */
  readonly labels: Int32Array;
  /** The other node, or the holder of a name. For a wait, the index of its outcome in `texts`, or STILL_WAITING. */
  readonly peers: Int32Array;
  /** For a wait, the time that it ended. */
  readonly ports: Float64Array;
  /** For a wait, 1 if it is our own and no call of the user's. */
  readonly tokens: Int32Array;
  readonly lengths: Uint32Array;
}

/**
 * Keeps a node's first events and counts the rest. Messages are matched by their order,
 * which holds between the beginnings of two records and would not between their ends.
 */
export class TraceRecorder implements Tracer {
  readonly #nodeId: number;
  readonly #texts = new Map<string, number>();
  /** What a deadlock is made of, so they are kept however long the run was. */
  readonly #lateWaits = new Map<number, LateWait>();
  readonly #tally = new Tally(performance.now());
  readonly #types: Uint8Array;
  readonly #timesMs: Float64Array;
  readonly #labels: Int32Array;
  readonly #peers: Int32Array;
  readonly #ports: Float64Array;
  readonly #tokens: Int32Array;
  readonly #lengths: Uint32Array;
  #rows = 0;
  #dropped = 0;

  constructor(nodeId: number, nodeCount = 1) {
    const rowsMax = Math.min(NODE_EVENTS_MAX, Math.floor(MACHINE_EVENTS_MAX / nodeCount));
    this.#nodeId = nodeId;
    this.#types = new Uint8Array(rowsMax);
    this.#timesMs = new Float64Array(rowsMax);
    this.#labels = new Int32Array(rowsMax);
    this.#peers = new Int32Array(rowsMax);
    this.#ports = new Float64Array(rowsMax);
    this.#tokens = new Int32Array(rowsMax);
    this.#lengths = new Uint32Array(rowsMax);
  }

  sent(kind: TrafficKind, toNode: number, port: PortId, token: number, length: number, about?: string | Purpose): void {
    // A send from a timer wakes no receiver thread, so the kernel will not say when the node is idle again.
    if (this.#tally.isIdle) hostClock.nextTurn(() => this.idled());
    const isInner = kind !== "rpc" && typeof about === "string";
    if (kind === "reply") this.#tally.replied(toNode, token, length);
    else if (kind !== "rpc" && kind !== "ack" && !isInner) this.#tally.sent(toNode, length);
    const purpose = isInner ? INNER_PREFIX : typeof about === "object" ? about.describe() : about;
    this.#add(EventType.Sent, purpose === undefined ? kind : `${kind} ${purpose}`, toNode, port, token, length);
  }

  arrived(kind: TrafficKind, fromNode: number, port: PortId, token: number, length: number): void {
    if (kind === "call") this.#tally.called(fromNode, token);
    this.#add(EventType.Arrived, kind, fromNode, port, token, length);
  }

  waitBegan(description: string, purpose?: InnerOptions["purpose"]): number {
    const handle = this.#rows + this.#dropped;
    const isInner = typeof purpose === "string" || mentionsInnerPort(description);
    if (this.#isFull) this.#lateWaits.set(handle, { description, isInner, beganMs: performance.now() });
    this.#add(EventType.Wait, description, STILL_WAITING, 0, Number(isInner), 0);
    // A program goes on with other things while it watches a port.
    const holdsUp = purpose !== "background" && !description.startsWith("watch ");
    if (holdsUp) this.#tally.waitBegan(handle, isInner ? undefined : description);
    return handle;
  }

  /** The end goes in the wait's own row, so it is kept even when the record is full. */
  waitEnded(handle: number, outcome: string): void {
    const nowMs = performance.now();
    this.#tally.stirred(nowMs);
    this.#tally.waitEnded(handle);
    if (handle >= this.#rows) return void this.#lateWaits.delete(handle);
    this.#ports[handle] = nowMs;
    this.#peers[handle] = this.#intern(outcome);
  }

  idled(): void {
    if (this.#tally.mayIdle) this.#tally.idled(performance.now());
  }

  /** What follows, such as serving the other nodes until they end, is neither the program's work nor its waiting. */
  programEnded(): void {
    this.#tally.programEnded(performance.now());
  }

  interrupted(): void {
    this.#add(EventType.Interrupt, "", 0, 0, 0, 0);
  }

  named(port: PortId, name: string, holder: number): void {
    this.#add(EventType.Named, name, holder, port, 0, 0);
  }

  /** A copy of the record so far, fit for `postMessage`. */
  dump(): NodeTrace {
    const rows = this.#rows;
    return {
      nodeId: this.#nodeId,
      originMs: performance.timeOrigin,
      dumpedMs: performance.now(),
      dropped: this.#dropped,
      lateWaits: [...this.#lateWaits.values()],
      totals: this.#tally.totals(performance.now()),
      texts: [...this.#texts.keys()],
      types: this.#types.slice(0, rows),
      timesMs: this.#timesMs.slice(0, rows),
      labels: this.#labels.slice(0, rows),
      peers: this.#peers.slice(0, rows),
      ports: this.#ports.slice(0, rows),
      tokens: this.#tokens.slice(0, rows),
      lengths: this.#lengths.slice(0, rows),
    };
  }

  get #isFull(): boolean {
    return this.#rows === this.#types.length;
  }

  #add(type: EventType, label: string, peer: number, port: PortId, token: number, length: number): void {
    const nowMs = performance.now();
    this.#tally.stirred(nowMs);
    if (this.#isFull) return void this.#dropped++;
    const row = this.#rows++;
    this.#timesMs[row] = nowMs;
    this.#types[row] = type;
    this.#labels[row] = this.#intern(label);
    this.#peers[row] = peer;
    this.#ports[row] = port;
    this.#tokens[row] = token;
    this.#lengths[row] = length;
  }

  #intern(text: string): number {
    let index = this.#texts.get(text);
    if (index === undefined) this.#texts.set(text, index = this.#texts.size);
    return index;
  }
}
