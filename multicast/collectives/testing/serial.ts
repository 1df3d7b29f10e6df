// The answers that one thread would work out, with none of the collectives' code.
import { Buffer } from "node:buffer";
import { assert, assertEquals } from "@std/assert";
import type { TypedArray } from "../api.ts";

export const ARRAY_CLASSES = [
  ...[Float64Array, Float32Array, BigInt64Array, BigUint64Array],
  ...typeof Float16Array === "undefined" ? [] : [Float16Array],
  ...[Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array],
];
export type ArrayClass = typeof ARRAY_CLASSES[number];

const EXACT = {
  sum: (a: bigint, b: bigint) => a + b,
  product: (a: bigint, b: bigint) => a * b,
  min: (a: bigint, b: bigint) => a < b ? a : b,
  max: (a: bigint, b: bigint) => a > b ? a : b,
  and: (a: bigint, b: bigint) => a & b,
  or: (a: bigint, b: bigint) => a | b,
  xor: (a: bigint, b: bigint) => a ^ b,
};
const ROUNDED = {
  sum: (a: number, b: number) => a + b,
  product: (a: number, b: number) => a * b,
  min: Math.min,
  max: Math.max,
};
export type Named = keyof typeof EXACT;

/** Long arrays repeat this many elements. It is prime, so that an element in a wrong place shows. */
export const PERIOD = 61;

export const range = (count: number): number[] => Array.from({ length: count }, (_, i) => i);
const isFloat = (array: object): boolean => array.constructor.name.startsWith("Float");
export const bytesOf = (array: TypedArray): Buffer => Buffer.from(array.buffer, array.byteOffset, array.byteLength);

export function reductionsOf(Class: ArrayClass): Named[] {
  return Object.keys(isFloat(new Class(0)) ? ROUNDED : EXACT) as Named[];
}

/** One period. Integers fill their range, and floats differ so in size that the order of adding shows. */
export function sample(Class: ArrayClass, seed: number): TypedArray {
  const array = new Class(PERIOD), bytes = bytesOf(array);
  for (let i = 0; i < bytes.length; i++) bytes[i] = Math.imul((seed + 1) * 7919 + i, 0x9e3779b1) ** 2 / 2 ** 30;
  if (isFloat(array)) { for (const i of range(PERIOD)) array[i] = Math.sin(seed * 7 + i) * 3 ** ((seed + i) % 5 - 2); }
  return array;
}

/** Repeats `period`, in the middle of a larger buffer. */
export function tile<T extends TypedArray>(period: T, length: number): T {
  const array: T = Reflect.construct(period.constructor, [length + 3]).subarray(1, length + 1);
  if (length > 0) bytesOf(array).fill(bytesOf(period));
  return array;
}

export function joined<T extends TypedArray>(parts: readonly T[]): T {
  return Reflect.construct(parts[0].constructor, [new Uint8Array(Buffer.concat(parts.map(bytesOf))).buffer]);
}

export function combined<T extends TypedArray>(reduction: Named, a: T, b: T): T {
  const result = a.slice() as T;
  for (let i = 0; i < a.length; i++) {
    if (isFloat(a)) {
      const value = ROUNDED[reduction as "sum"](Number(a[i]), Number(b[i]));
      result[i] = Number.isNaN(value) ? NaN : value;
    } else {
      const exact = EXACT[reduction](BigInt(a[i]), BigInt(b[i]));
      result[i] = typeof a[i] === "bigint" ? exact : Number(BigInt.asIntN(32, exact));
    }
  }
  return result;
}

/** The documented order: the first few pair off to leave a power of two, and then a balanced tree. */
export function asTree<T>(values: readonly T[], pair: (a: T, b: T) => T): T {
  if (values.length === 1) return values[0];
  const pairs = values.length - 2 ** Math.floor(Math.log2(values.length)) || values.length / 2;
  return asTree([...range(pairs).map((i) => pair(values[2 * i], values[2 * i + 1])), ...values.slice(2 * pairs)], pair);
}

export function assertSameBits(actual: TypedArray, expected: TypedArray, what: string): void {
  assertEquals([actual.constructor.name, actual.length], [expected.constructor.name, expected.length], what);
  assert(bytesOf(actual).equals(bytesOf(expected)), `${what} of ${expected.constructor.name}(${expected.length})`);
}
