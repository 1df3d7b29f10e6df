// The port id format: (serial * nodeCount + node) * SPACING + MARK.
// Ids are sparse, so that any node can tell at once that a node number or a miscounted id is no port.
import type { PortId } from "../api.ts";
import { show } from "../support/arguments.ts";
import { PORT_SERIAL_MAX } from "../limits.ts";

const SPACING = 1021;
const MARK = 613;
/** Labels only make messages easier to read, so the oldest can go. */
const LABELS_MAX = 4096;

/** Makes, reads and describes the port ids of one machine. A serial is a signed 32-bit word, as on the wire. */
export class PortIds {
  readonly #nodeCount: number;
  #labels = new Map<PortId, string>();
  #olderLabels = new Map<PortId, string>();

  constructor(nodeCount: number) {
    this.#nodeCount = nodeCount;
  }

  make(node: number, serial: number): PortId {
    return ((serial >>> 0) * this.#nodeCount + node) * SPACING + MARK;
  }

  isValid(id: PortId): boolean {
    if (!Number.isSafeInteger(id) || id % SPACING !== MARK) return false;
    const serial = Math.floor((id - MARK) / SPACING / this.#nodeCount);
    return serial >= 1 && serial <= PORT_SERIAL_MAX;
  }

  check(call: string, id: PortId): void {
    if (typeof id !== "number") throw new TypeError(`Cannot ${call}: expected a port id, not ${show(id)}`);
    if (!this.isValid(id)) throw neverIssued(call, id);
  }

  nodeOf(id: PortId): number {
    return ((id - MARK) / SPACING) % this.#nodeCount | 0;
  }

  serialOf(id: PortId): number {
    return (id - MARK) / SPACING / this.#nodeCount | 0;
  }

  label(id: PortId, name: string): void {
    if (this.#labels.size === LABELS_MAX) [this.#olderLabels, this.#labels] = [this.#labels, new Map()];
    this.#labels.set(id, name);
  }

  /** `"jobs"` or `port 3676`. */
  describe(id: PortId): string {
    const name = this.#labels.get(id) ?? this.#olderLabels.get(id);
    return name === undefined ? `port ${id}` : JSON.stringify(name);
  }

  describeWithNode(id: PortId): string {
    return `${this.describe(id)} on node ${this.nodeOf(id)}`;
  }
}

export function neverIssued(call: string, id: PortId): RangeError {
  return new RangeError(`Cannot ${call}: port id ${id} was never issued`);
}
