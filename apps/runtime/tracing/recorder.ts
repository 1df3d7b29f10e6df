// The half of tracing that runs on each node. It imports no code, so a node can load it without the writers.
import type { PortId, Tracer, TrafficKind } from "../../../kernel/mod.ts";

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
  readonly texts: readonly string[];
  readonly types: Uint8Array;
  readonly timesMs: Float64Array;
  /** An index into `texts`: the kind of traffic, the description of a wait, or a port's name. */
  readonly labels: Int32Array;
  /** The other node, or the holder of a name. For a wait, the index of its outcome in `texts`, or STILL_WAITING. */
  readonly peers: Int32Array;
  /** For a wait, the time that it ended. For an RPC that was sent, the index of its purpose in `texts`. */
  readonly ports: Float64Array;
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

  sent(kind: TrafficKind, toNode: number, port: PortId, token: number, length: number, purpose = ""): void {
    this.#add(
      EventType.Sent,
      kind,
      toNode,
      kind === "rpc" && !this.#isFull ? this.#intern(purpose) : port,
      token,
      length,
    );
  }

  arrived(kind: TrafficKind, fromNode: number, port: PortId, token: number, length: number): void {
    this.#add(EventType.Arrived, kind, fromNode, port, token, length);
  }

  waitBegan(description: string): number {
    const handle = this.#rows + this.#dropped;
    if (this.#isFull) this.#lateWaits.set(handle, { description, beganMs: performance.now() });
    this.#add(EventType.Wait, description, STILL_WAITING, 0, 0, 0);
    return handle;
  }

  /** The end goes in the wait's own row, so it is kept even when the record is full. */
  waitEnded(handle: number, outcome: string): void {
    if (handle >= this.#rows) return void this.#lateWaits.delete(handle);
    this.#ports[handle] = performance.now();
    this.#peers[handle] = this.#intern(outcome);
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
    if (this.#isFull) return void this.#dropped++;
    const row = this.#rows++;
    this.#timesMs[row] = performance.now();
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
