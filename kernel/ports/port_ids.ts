// The port id format. A node that is the first in its place, as all are in a closed machine, has the ids
//
//   (serial * nodeCount + node) * SPACING + MARK
//
// These are sparse, so that any node can tell at once that a node number or a miscounted id is no port. A later holder
// of a place needs the digits for its member number, and has the ids -(member * LATER_SERIALS + serial).
import { MEMBER_NUMBERS } from "../../hal/mod.ts";
import type { PortId } from "../api.ts";
import { PORT_SERIAL_MAX } from "../limits.ts";
import { show } from "../support/arguments.ts";

const SPACING = 1021;
const MARK = 613;
const LATER_SERIALS = 2 ** 53 / MEMBER_NUMBERS;
/** Labels only make messages easier to read, so the oldest can go. */
const LABELS_MAX = 4096;

/** Makes, reads and describes the port ids of one machine. A serial is a signed 32-bit word, as on the wire. */
export class PortIds {
  readonly #nodeCount: number;
  readonly #isOpenMachine: boolean;
  #labels = new Map<PortId, string>();
  #olderLabels = new Map<PortId, string>();

  constructor(nodeCount: number, isOpenMachine = false) {
    this.#nodeCount = nodeCount;
    this.#isOpenMachine = isOpenMachine;
  }

  isMember(member: number): boolean {
    return member >= 0 && member < (this.#isOpenMachine ? MEMBER_NUMBERS : this.#nodeCount);
  }

  serialMax(member: number): number {
    return member < this.#nodeCount ? PORT_SERIAL_MAX : LATER_SERIALS - 1;
  }

  /** The id is not valid if the member has no such serial. */
  make(member: number, serial: number): PortId {
    if (member < this.#nodeCount) return ((serial >>> 0) * this.#nodeCount + member) * SPACING + MARK;
    return serial >>> 0 < LATER_SERIALS ? -(member * LATER_SERIALS + serial) : 0;
  }

  isValid(id: PortId): boolean {
    if (!Number.isSafeInteger(id)) return false;
    if (id < 0) return this.#isOpenMachine && this.memberOf(id) >= this.#nodeCount && this.serialOf(id) > 0;
    const serial = Math.floor((id - MARK) / SPACING / this.#nodeCount);
    return id % SPACING === MARK && serial >= 1 && serial <= PORT_SERIAL_MAX;
  }

  check(call: string, id: PortId): void {
    if (typeof id !== "number") throw new TypeError(`Cannot ${call}: expected a port id, not ${show(id)}`);
    if (!this.isValid(id)) throw neverIssued(call, id);
  }

  memberOf(id: PortId): number {
    return id < 0 ? -id / LATER_SERIALS | 0 : ((id - MARK) / SPACING) % this.#nodeCount | 0;
  }

  nodeOf(id: PortId): number {
    return this.memberOf(id) % this.#nodeCount;
  }

  serialOf(id: PortId): number {
    return id < 0 ? -id % LATER_SERIALS | 0 : (id - MARK) / SPACING / this.#nodeCount | 0;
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
