// The element types, and what can be done with an array of any of them.
import type { TypedArray } from "./api.ts";

export interface ElementType {
  /** The same on every runtime. */
  readonly code: number;
  readonly name: string;
  readonly bytes: number;
  readonly family: "float" | "integer" | "bigint";
  view(buffer: ArrayBufferLike, byteOffset: number, length: number): TypedArray;
  allocate(length: number): TypedArray;
}

interface ArrayClass {
  new (length: number): TypedArray;
  new (buffer: ArrayBufferLike, byteOffset: number, length: number): TypedArray;
}

const TYPES = [
  ["Float64Array", 8, "float"],
  ["Float32Array", 4, "float"],
  ["Float16Array", 2, "float"],
  ["Int8Array", 1, "integer"],
  ["Uint8Array", 1, "integer"],
  ["Uint8ClampedArray", 1, "integer"],
  ["Int16Array", 2, "integer"],
  ["Uint16Array", 2, "integer"],
  ["Int32Array", 4, "integer"],
  ["Uint32Array", 4, "integer"],
  ["BigInt64Array", 8, "bigint"],
  ["BigUint64Array", 8, "bigint"],
] as const;

/** By code. A class is looked up by its name because Node.js 22 has no `Float16Array`. */
export const ELEMENT_TYPES: readonly ElementType[] = TYPES.map(([name, bytes, family], code) => {
  const Class: ArrayClass | undefined = Reflect.get(globalThis, name);
  return {
    code,
    name,
    bytes,
    family,
    view: (buffer, byteOffset, length) => new Class!(buffer, byteOffset, length),
    allocate(length): TypedArray {
      if (Class === undefined) throw new TypeError(`This runtime has no ${name}`);
      return new Class(length);
    },
  };
});

export const FLOAT64: ElementType = ELEMENT_TYPES[0];

const TYPES_BY_NAME = new Map(ELEMENT_TYPES.map((type) => [type.name, type]));
let lastFound = FLOAT64;

/** Undefined for all but a typed array. */
export function elementTypeOf(array: unknown): ElementType | undefined {
  if (!ArrayBuffer.isView(array)) return undefined;
  const name = (array as TypedArray)[Symbol.toStringTag];
  if (name === lastFound.name) return lastFound;
  const type = TYPES_BY_NAME.get(name);
  return type && (lastFound = type);
}

/** `set`, for two arrays that are known to be of one type. */
export function copy(to: TypedArray, from: TypedArray, offset = 0): void {
  (to as Uint8Array).set(from as Uint8Array, offset);
}

/** Not `slice`, which does not copy a Node.js Buffer. */
export function duplicate(array: TypedArray): TypedArray {
  const twin = elementTypeOf(array)!.allocate(array.length);
  copy(twin, array);
  return twin;
}

/** `data`, or a copy of it if writing to `into` would change it. */
export function apartFrom(into: TypedArray, data: TypedArray): TypedArray {
  const overlaps = data.buffer === into.buffer && data.byteOffset < into.byteOffset + into.byteLength &&
    into.byteOffset < data.byteOffset + data.byteLength;
  return overlaps ? duplicate(data) : data;
}

/** One of `count` nearly equal parts. */
export function part(array: TypedArray, index: number, count: number): TypedArray {
  return array.subarray(Math.floor(array.length * index / count), Math.floor(array.length * (index + 1) / count));
}

export function partsOf(array: TypedArray, count: number): TypedArray[] {
  return Array.from({ length: count }, (_, index) => part(array, index, count));
}
