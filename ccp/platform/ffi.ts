// Calls into the system's C libraries. What a library gives are the runtime's own functions, so V8 calls them directly.
import { bindLibrary, type NodeFfi } from "./bind.ts";
import type { Library, Pointer, SymbolTable } from "./ffi_types.ts";
import { offThread } from "./off_thread.ts";
import { isGranted } from "./permissions.ts";
import { archName, isDeno, osName } from "./runtime.ts";

export const LIBC = "libc.so.6";

export interface FfiObstacle {
  /** It completes a sentence such as "Cannot use the shm link: ". */
  readonly reason: string;
  /** Whether a permission is all that is missing. */
  readonly isDenied: boolean;
}

const BASICS = {
  __errno_location: { parameters: [], result: "pointer" },
  strerror: { parameters: ["i32"], result: "pointer" },
} as const;

const libraries = new WeakMap<SymbolTable, Map<string, unknown>>();
let nodeFfi: NodeFfi | undefined;
let errnoWord: Int32Array | undefined;

/** Why C cannot be called, or undefined if it can. Nothing else in this file may be used while there is an obstacle. */
export function ffiObstacle(): FfiObstacle | undefined {
  const unable = (reason: string): FfiObstacle => ({ reason, isDenied: false });
  if (osName() !== "linux") return unable(`it works only on Linux, and this is ${osName()}`);
  // The constants and structures that callers spell out are those of these two.
  if (!["x64", "arm64"].includes(archName())) return unable(`it needs x64 or arm64, and this is ${archName()}`);
  if (!isDeno() && !process.getBuiltinModule("node:module").isBuiltin("node:ffi")) {
    return unable(`it needs Deno, or node:ffi as in Node.js 26, and this is Node.js ${process.versions.node}`);
  }
  // Under a partial grant, Deno would take a library's name for a path in the working directory.
  if (!isGranted({ name: "ffi" })) return { reason: "it needs --allow-ffi", isDenied: true };
  try {
    errnoWord ??= openErrno();
    return undefined;
  } catch (error) {
    return unable(`it needs glibc: ${(error as Error).message}`);
  }
}

function openErrno(): Int32Array {
  const { __errno_location } = bindOnce(LIBC, BASICS);
  if (!isDeno()) nodeFfi = process.getBuiltinModule("node:ffi") as NodeFfi;
  return new Int32Array(bufferAt(__errno_location()!, Int32Array.BYTES_PER_ELEMENT));
}

function bind(name: string, table: SymbolTable): unknown {
  const functions: Record<string, unknown> = { ...bindLibrary(name, table) };
  for (const [key, signature] of Object.entries(table)) {
    if (signature.nonblocking && !isDeno()) functions[key] = offThread(name, { name: key, ...signature });
  }
  return functions;
}

function bindOnce<T extends SymbolTable>(name: string, table: T): Library<T> {
  const byName = libraries.get(table) ?? new Map<string, unknown>();
  if (!byName.has(name)) libraries.set(table, byName.set(name, bind(name, table)));
  return byName.get(name) as Library<T>;
}

/**
 * Opens a system library, such as "libcrypto.so.3", once for each table and thread. It is never closed, as optimised
 * code calls straight into it. Throws if there is an obstacle, or the library or a symbol is missing.
 */
export function openLibrary<const T extends SymbolTable>(name: string, table: T): Library<T> {
  const obstacle = name.includes("/") ? "expected a name, not a path" : ffiObstacle()?.reason;
  if (obstacle !== undefined) throw new Error(`Cannot open ${name}: ${obstacle}`);
  return bindOnce(name, table);
}

export function openLibc<const T extends SymbolTable>(table: T): Library<T> {
  return openLibrary(LIBC, table);
}

/** For what is only done where it can be. */
export function tryOpenLibc<const T extends SymbolTable>(table: T): Library<T> | undefined {
  return ffiObstacle() === undefined ? bindOnce(LIBC, table) : undefined;
}

/** It allocates, so make the pointers of a hot call once. Keep `view` for as long as its pointer. */
export function pointerTo(view: ArrayBufferView): Pointer {
  return nodeFfi?.getRawPointer(view) ?? Deno.UnsafePointer.of(view as Uint8Array<ArrayBuffer>) as unknown as Pointer;
}

/** For a pointer inside a C structure. Addresses of user space fit in a number. */
export function addressOf(view: ArrayBufferView): number {
  return addressIn(pointerTo(view));
}

export function addressIn(pointer: Pointer | null): number {
  return Number(nodeFfi ? pointer : Deno.UnsafePointer.value(pointer as Deno.PointerValue));
}

export function pointerAt(address: number | bigint): Pointer {
  return (nodeFfi ? BigInt(address) : Deno.UnsafePointer.create(BigInt(address))) as unknown as Pointer;
}

/** A buffer over memory that C owns. Detach it, by `transfer(0)`, before that memory goes. */
export function bufferAt(pointer: Pointer, length: number): ArrayBuffer {
  return nodeFfi?.toArrayBuffer(pointer, length, false) ??
    Deno.UnsafePointerView.getArrayBuffer(pointer as unknown as Deno.PointerObject, length);
}

export function stringAt(pointer: Pointer): string {
  return nodeFfi?.toString(pointer) ?? Deno.UnsafePointerView.getCString(pointer as unknown as Deno.PointerObject);
}

export function cString(text: string): Uint8Array<ArrayBuffer> {
  return new TextEncoder().encode(`${text}\0`);
}

/** This thread's errno. Read it straight after the call that failed. */
export function errno(): number {
  return errnoWord![0];
}

/** As in "No such file or directory". */
export function errorText(number: number = errno()): string {
  return stringAt(bindOnce(LIBC, BASICS).strerror(number)!);
}

/** As in "ENOENT". */
export function errorName(number: number = errno()): string {
  return process.getBuiltinModule("node:util").getSystemErrorName(-number);
}
