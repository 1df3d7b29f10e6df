// How a C function is declared. The notation is Deno's, cut down to what Node.js can do too.

declare const pointerBrand: unique symbol;

/** Opaque: an object on Deno and a BigInt on Node.js. It does not keep the memory that it points to alive. */
export type Pointer = { readonly [pointerBrand]: true };

interface ParameterTypes {
  i32: number;
  u32: number;
  f64: number;
  i64: number | bigint;
  u64: number | bigint;
  isize: number | bigint;
  usize: number | bigint;
  pointer: Pointer | null;
  buffer: ArrayBufferView | null;
}

/** A 64-bit result is a new BigInt. Where the value fits, declare the result as 32 bits. */
interface ResultTypes {
  void: void;
  i32: number;
  u32: number;
  f64: number;
  i64: bigint;
  u64: bigint;
  isize: bigint;
  usize: bigint;
  pointer: Pointer | null;
}

export interface Signature {
  /** The name in C, if it differs from the key in the table. */
  readonly name?: string;
  readonly parameters: readonly (keyof ParameterTypes)[];
  readonly result: keyof ResultTypes;
  /** The call blocks another thread, and gives a promise. It keeps the process alive, takes no "buffer" and sets no errno. */
  readonly nonblocking?: boolean;
}

export type SymbolTable = Readonly<Record<string, Signature>>;

type Arguments<P extends Signature["parameters"]> = { -readonly [I in keyof P]: ParameterTypes[P[I]] };
type Result<S extends Signature> = S["nonblocking"] extends true ? Promise<ResultTypes[S["result"]]>
  : ResultTypes[S["result"]];

/** The functions that a table declares. */
export type Library<T extends SymbolTable> = {
  readonly [K in keyof T]: (...args: Extract<Arguments<T[K]["parameters"]>, unknown[]>) => Result<T[K]>;
};
