// The encoding of values. It is our own, as V8's changes with its version and loses the platform's objects.
//
// A list of values is each one in turn, so two lists put end to end are a list. A value is a tag and what the tag's
// comment says. A size is 7 bits to a byte, lowest first. Numbers and the elements of arrays are little-endian.

export const enum Tag {
  Undefined = 0,
  Null = 1,
  False = 2,
  True = 3,
  /** A size. */
  Natural = 4,
  /** 8 bytes. */
  Float = 5,
  /** A string of hexadecimal digits, perhaps after a minus sign. */
  BigInt = 6,
  /** A size, and that many bytes. */
  Utf8 = 7,
  /** A size, and a size for each code unit. For text with a lone surrogate. */
  Utf16 = 8,
  /** A size: how many objects ago this one first appeared. */
  Repeat = 9,
  /** A size, and that many fields. A field is a string and a value. */
  Object = 10,
  /** A size, and that many values. */
  Array = 11,
  /** Its length, and then as an Object. For an array with holes or named fields. */
  SparseArray = 12,
  /** A size, and that many pairs of values. */
  Map = 13,
  /** As an Array. */
  Set = 14,
  /** A number. */
  Date = 15,
  /** Two strings: source and flags. */
  RegExp = 16,
  /** The primitive that it holds. */
  Boxed = 17,
  /** Its class and name as strings, its message, how many of its first fields are hidden, and then as an Object. */
  Error = 18,
  /** A size, and that many bytes. */
  Buffer = 19,
  /** A size. Its bytes are the next part. */
  BufferPart = 20,
  /** Its greatest length, and then as a Buffer. */
  ResizableBuffer = 21,
  /** As a Buffer. */
  SharedBuffer = 22,
  /** An index of VIEW_TYPES, an offset and a length in bytes, and a buffer. */
  View = 23,
  /** Its type as a string. Its bytes are the next part. */
  Blob = 24,
  /** Its type and name as strings, and its time as a number. Its bytes are the next part. */
  File = 25,
}

/** By name, as not every runtime has them all. */
export const VIEW_TYPES: readonly string[] = [
  "Uint8Array",
  "Int8Array",
  "Uint8ClampedArray",
  "Uint16Array",
  "Int16Array",
  "Uint32Array",
  "Int32Array",
  "BigUint64Array",
  "BigInt64Array",
  "Float16Array",
  "Float32Array",
  "Float64Array",
  "DataView",
];

/** The classes that an error keeps. Any other becomes the nearest of these, with its own name. */
export const ERROR_TYPES: readonly string[] = [
  "AggregateError",
  "DOMException",
  "EvalError",
  "RangeError",
  "ReferenceError",
  "SuppressedError",
  "SyntaxError",
  "TypeError",
  "URIError",
];

/** A buffer of this size or more is not copied into the encoding: it becomes a part. */
export const PART_BYTES_MIN = 128 * 1024;

export interface Encoded<Part = Uint8Array | Blob> {
  readonly bytes: Uint8Array;
  /** What travels beside the bytes: views of the value's own large buffers, and its blobs. */
  readonly parts: readonly Part[];
}

export function globalClass<T>(name: string): (new (...args: unknown[]) => T) | undefined {
  return Reflect.get(globalThis, name);
}
