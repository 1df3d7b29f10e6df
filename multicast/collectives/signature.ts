// What every node's call must share, packed into the header of an envelope.
import type { Reduction } from "./api.ts";
import { ELEMENT_TYPES, type ElementType } from "./elements.ts";
import { NAMED_REDUCTIONS } from "./reductions.ts";

/** Each operation, and which of the other fields mean something for it. */
const FIELDS = {
  barrier: [],
  broadcast: ["type", "length", "root"],
  reduce: ["type", "length", "reduction", "root"],
  allreduce: ["type", "length", "reduction"],
  reduceScatter: ["type", "length", "reduction"],
  scan: ["type", "length", "reduction"],
  exscan: ["type", "length", "reduction"],
  scatter: ["type", "length", "root"],
  gather: ["type", "length", "root"],
  allgather: ["type", "length"],
  alltoall: ["type", "length"],
  scatterv: ["root"],
  gatherv: ["type", "root"],
  allgatherv: ["type"],
  alltoallv: ["type"],
  split: [],
};

export type OperationName = keyof typeof FIELDS;
export const OPERATION_NAMES = Object.keys(FIELDS) as OperationName[];

// The first word, from its lowest bit: operation (4), type (4), reduction (4), root (10), length above 32 bits (8).
const TYPE_SHIFT = 4, REDUCTION_SHIFT = 8, ROOT_SHIFT = 12, LENGTH_SHIFT = 22;
const FUNCTION_CODE = NAMED_REDUCTIONS.length;

/** -1 for what is no reduction. */
export function codeOf(reduction: Reduction): number {
  if (reduction === "sum") return 0;
  return typeof reduction === "function" ? FUNCTION_CODE : NAMED_REDUCTIONS.indexOf(reduction);
}

/** The fields that an operation does not have are the same in every call. */
export interface Signed {
  /** The operation's index in `OPERATION_NAMES`. */
  readonly code: number;
  readonly reduction: Reduction;
  readonly root: number;
}

export function sign(header: Int32Array, { code, reduction, root }: Signed, type: ElementType, length: number): void {
  header[0] = code | type.code << TYPE_SHIFT | codeOf(reduction) << REDUCTION_SHIFT | root << ROOT_SHIFT |
    length / 2 ** 32 << LENGTH_SHIFT;
  header[1] = length;
}

/** As in `reduce(Float64Array(8), "sum", root 0)`. */
export function describeCall([word, lowLength]: Int32Array): string {
  const name = OPERATION_NAMES[word & 15];
  const has = (field: string): boolean => (FIELDS[name] as string[]).includes(field);
  const length = (word >> LENGTH_SHIFT) * 2 ** 32 + (lowLength >>> 0);
  const reduction = NAMED_REDUCTIONS[word >> REDUCTION_SHIFT & 15];
  const details = [
    has("type") && ELEMENT_TYPES[word >> TYPE_SHIFT & 15].name + (has("length") ? `(${length})` : ""),
    has("reduction") && (reduction === undefined ? "a function" : `"${reduction}"`),
    has("root") && `root ${word >> ROOT_SHIFT & 1023}`,
  ];
  return `${name}(${details.filter(Boolean).join(", ")})`;
}
