import type { WaitOptions } from "../../kernel/mod.ts";

/** `Float16Array`, where the runtime's types have it. */
type HalfFloatArray = typeof globalThis extends { Float16Array: { prototype: infer T } } ? T : never;

export type TypedArray =
  | Int8Array
  | Uint8Array
  | Uint8ClampedArray
  | Int16Array
  | Uint16Array
  | Int32Array
  | Uint32Array
  | HalfFloatArray
  | Float32Array
  | Float64Array
  | BigInt64Array
  | BigUint64Array;

/**
 * How two arrays become one. "and", "or" and "xor" are bitwise, for integers. A function folds `next` into `total` in
 * place, and must be associative. It gets whole arrays, those of the lower ranks as `total`, and must not keep them.
 */
export type Reduction<T = TypedArray> =
  | "sum"
  | "product"
  | "min"
  | "max"
  | "and"
  | "or"
  | "xor"
  | ((total: T, next: T) => void);

export interface CollectivesOptions extends WaitOptions {
  /** The nodes that take part, in the order of their ranks. By default all do. */
  nodes?: readonly number[];
}

/**
 * Operations that a set of nodes make together: the same calls in the same order, one at a time, with the same root,
 * element type and length. Roots and parts go by rank. After a call fails on one node, calls fail on all.
 * `using` closes this.
 */
export interface Collectives extends Disposable {
  /** This node's place in the set. In a set of the whole machine it is the node id. */
  readonly rank: number;
  readonly size: number;
  /** The node id of each rank. */
  readonly nodes: readonly number[];

  /** Resolves once every node has called it. */
  barrier(options?: WaitOptions): Promise<void>;
  /** Overwrites `data` with the root's. */
  broadcast(data: TypedArray, root: number, options?: WaitOptions): Promise<void>;

  /** Combines every node's `data`, element by element, into the root's. The others' stay as they are. */
  reduce<T extends TypedArray>(data: T, reduction: Reduction<T>, root: number, options?: WaitOptions): Promise<void>;
  /** As `reduce`, into every node's `data`. */
  allreduce<T extends TypedArray>(data: T, reduction: Reduction<T>, options?: WaitOptions): Promise<void>;
  /** Combines every node's `data`, and deals the result out by rank: each takes as much as its `into` holds. */
  reduceScatter<T extends TypedArray>(data: T, into: T, reduction: Reduction<T>, options?: WaitOptions): Promise<void>;
  /** Makes `data` on rank `i` that of ranks 0 to `i`, combined from left to right. */
  scan<T extends TypedArray>(data: T, reduction: Reduction<T>, options?: WaitOptions): Promise<void>;
  /** As `scan`, for ranks 0 to `i - 1`. Rank 0's `data` stays as it is. */
  exscan<T extends TypedArray>(data: T, reduction: Reduction<T>, options?: WaitOptions): Promise<void>;

  /** Copies part `i` of the root's `data` to `into` on rank `i`. Only the root needs `data`. */
  scatter<T extends TypedArray>(data: T | undefined, into: T, root: number, options?: WaitOptions): Promise<void>;
  /** Copies rank `i`'s `data` to part `i` of the root's `into`. Only the root needs `into`. */
  gather<T extends TypedArray>(data: T, into: T | undefined, root: number, options?: WaitOptions): Promise<void>;
  /** As `gather`, into every node's `into`. */
  allgather<T extends TypedArray>(data: T, into: T, options?: WaitOptions): Promise<void>;
  /** Copies part `j` of rank `i`'s `data` to part `i` of rank `j`'s `into`. */
  alltoall<T extends TypedArray>(data: T, into: T, options?: WaitOptions): Promise<void>;

  /** Resolves on rank `i` with a copy of the root's `parts[i]`, of any length. Only the root needs `parts`. */
  scatterv<T extends TypedArray>(parts: readonly T[] | undefined, root: number, options?: WaitOptions): Promise<T>;
  /** Resolves on the root with a copy of each rank's `data`, of any length, and elsewhere with undefined. */
  gatherv<T extends TypedArray>(data: T, root: number, options?: WaitOptions): Promise<T[] | undefined>;
  /** As `gatherv`, on every node. */
  allgatherv<T extends TypedArray>(data: T, options?: WaitOptions): Promise<T[]>;
  /** Resolves on rank `j` with a copy of each rank's `parts[j]`, of any length. */
  alltoallv<T extends TypedArray>(parts: readonly T[], options?: WaitOptions): Promise<T[]>;

  /** Gives the nodes of each `color` an independent set, ranked by `key` (0 by default) and then by rank in this. */
  split(color: number, options?: WaitOptions & { key?: number }): Promise<Collectives>;
  /** Frees the ports. Other nodes still finish the calls that this one has finished. */
  close(): void;
}
