// How two arrays are combined into one.
import type { Reduction, TypedArray } from "./api.ts";
import { copy, type ElementType } from "./elements.ts";
import { simd } from "./simd.ts";

export type NamedReduction = Extract<Reduction, string>;

export const BITWISE_REDUCTIONS: readonly NamedReduction[] = ["and", "or", "xor"];
export const NAMED_REDUCTIONS: readonly NamedReduction[] = ["sum", "product", "min", "max", ...BITWISE_REDUCTIONS];

/** A shorter array is done by a plain loop before it could be copied for the vector one. */
const SIMD_LENGTH_MIN = 64;

/** Folds `next`, which is from higher ranks, into `total`. */
export function combine(type: ElementType, reduction: Reduction, total: TypedArray, next: TypedArray): void {
  if (typeof reduction === "function") return callReduction(reduction, total, next);
  if (total.length >= SIMD_LENGTH_MIN && simd()?.combine(type, reduction, total, next)) return;
  if (type.family === "float") combineFloats(reduction, total as Float64Array, next as Float64Array);
  else if (type.family === "integer") combineIntegers(reduction, total as Int32Array, next as Int32Array);
  else combineBigInts(reduction, total as BigInt64Array, next as BigInt64Array);
}

/** Folds `earlier`, which is from lower ranks and may be overwritten, into `total`. */
export function combineEarlier(type: ElementType, reduction: Reduction, total: TypedArray, earlier: TypedArray): void {
  // Swapping the operands of a named reduction gives the same bits.
  if (typeof reduction === "string") return combine(type, reduction, total, earlier);
  callReduction(reduction, earlier, total);
  copy(total, earlier);
}

/** Whether any order and grouping of the operands gives the same bits. */
export function isOrderFree(type: ElementType, reduction: Reduction): boolean {
  return typeof reduction === "string" && (type.family !== "float" || reduction === "min" || reduction === "max");
}

/** What the program's own function threw, so that it is never taken for a failure of the machine. */
export class ReductionError extends Error {}

function callReduction(reduction: Exclude<Reduction, string>, total: TypedArray, next: TypedArray): void {
  if (total.length === 0) return;
  let result: unknown;
  try {
    result = reduction(total, next);
  } catch (cause) {
    throw new ReductionError(`its reduction threw ${cause instanceof Error ? cause : "a value"}`, { cause });
  }
  if (result instanceof Promise) throw new TypeError("A reduction must not be an async function");
  if (ArrayBuffer.isView(result) && result.buffer !== total.buffer && result.buffer !== next.buffer) {
    throw new TypeError("A reduction must change its first argument, not return a new array");
  }
}

// One function for each family of types, so that V8 sees few types in each loop and compiles it well.

function combineFloats(reduction: NamedReduction, a: Float64Array, b: Float64Array): void {
  const { length } = a;
  if (reduction === "sum") { for (let i = 0; i < length; i++) a[i] = oneNaN(a[i] + b[i]); }
  else if (reduction === "product") { for (let i = 0; i < length; i++) a[i] = oneNaN(a[i] * b[i]); }
  else if (reduction === "min") { for (let i = 0; i < length; i++) a[i] = oneNaN(Math.min(a[i], b[i])); }
  else for (let i = 0; i < length; i++) a[i] = oneNaN(Math.max(a[i], b[i]));
}

/** The bits of a NaN depend on the processor, and on the order of the operands. */
function oneNaN(value: number): number {
  return Number.isNaN(value) ? NaN : value;
}

function combineIntegers(reduction: NamedReduction, a: Int32Array, b: Int32Array): void {
  const { length } = a;
  if (reduction === "sum") { for (let i = 0; i < length; i++) a[i] += b[i]; }
  else if (reduction === "product") { for (let i = 0; i < length; i++) a[i] = Math.imul(a[i], b[i]); }
  else if (reduction === "min") { for (let i = 0; i < length; i++) a[i] = Math.min(a[i], b[i]); }
  else if (reduction === "max") { for (let i = 0; i < length; i++) a[i] = Math.max(a[i], b[i]); }
  else if (reduction === "and") { for (let i = 0; i < length; i++) a[i] &= b[i]; }
  else if (reduction === "or") { for (let i = 0; i < length; i++) a[i] |= b[i]; }
  else for (let i = 0; i < length; i++) a[i] ^= b[i];
}

function combineBigInts(reduction: NamedReduction, a: BigInt64Array, b: BigInt64Array): void {
  const { length } = a;
  if (reduction === "sum") { for (let i = 0; i < length; i++) a[i] += b[i]; }
  else if (reduction === "product") { for (let i = 0; i < length; i++) a[i] *= b[i]; }
  else if (reduction === "min") { for (let i = 0; i < length; i++) a[i] = b[i] < a[i] ? b[i] : a[i]; }
  else if (reduction === "max") { for (let i = 0; i < length; i++) a[i] = b[i] > a[i] ? b[i] : a[i]; }
  else if (reduction === "and") { for (let i = 0; i < length; i++) a[i] &= b[i]; }
  else if (reduction === "or") { for (let i = 0; i < length; i++) a[i] |= b[i]; }
  else for (let i = 0; i < length; i++) a[i] ^= b[i];
}
