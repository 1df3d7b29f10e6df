// Checks of what callers pass in. `call` is the name of the method, for the error.
import type { Payload, WaitOptions } from "../api.ts";
import { encodeText } from "./bytes.ts";
import { ParasError } from "../errors.ts";
import { MESSAGE_BYTES_MAX, NAME_BYTES_MAX } from "../limits.ts";

/** A short description of a value of the wrong type. */
export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}...` : value);
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return "a function";
  if (typeof value === "object" && value !== null) return `an object (${value.constructor?.name ?? "no class"})`;
  return String(value);
}

/** Also throws the reason of a signal that has already been aborted. */
export function checkOptions(call: string, options: WaitOptions | undefined): void {
  // The usual cases come first, in a function small enough to inline.
  if (options === undefined) return;
  if (
    typeof options === "object" && options !== null && options.timeout === undefined && options.signal === undefined
  ) {
    return;
  }
  checkEachOption(call, options);
}

function checkEachOption(call: string, options: WaitOptions): void {
  if (typeof options !== "object" || options === null) {
    throw new TypeError(`Cannot ${call}: options must be an object, not ${show(options)}`);
  }
  const { timeout, signal } = options;
  if (timeout !== undefined && !(typeof timeout === "number" && timeout >= 0)) {
    const Mistake = typeof timeout === "number" ? RangeError : TypeError;
    throw new Mistake(`Cannot ${call}: timeout must be 0 or more milliseconds, not ${show(timeout)}`);
  }
  if (signal === undefined) return;
  if (!(signal instanceof AbortSignal)) {
    throw new TypeError(`Cannot ${call}: signal must be an AbortSignal, not ${show(signal)}`);
  }
  signal.throwIfAborted();
}

export function viewBytes(call: string, view: ArrayBufferView, expected = "a typed array or DataView"): Uint8Array {
  if (view instanceof Uint8Array) return view;
  if (ArrayBuffer.isView(view)) return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
  throw new TypeError(`Cannot ${call}: expected ${expected}, not ${show(view)}`);
}

export function tooLarge(call: string, length: number, lengthMax: number): ParasError {
  return new ParasError("too-large", `Cannot ${call}: ${length} bytes is over the limit of ${lengthMax}`, { length });
}

export function payloadBytes(call: string, data: Payload): Uint8Array {
  const bytes = typeof data === "string"
    ? encodeText(data)
    : viewBytes(call, data, "a string, typed array or DataView");
  if (bytes.length > MESSAGE_BYTES_MAX) throw tooLarge(call, bytes.length, MESSAGE_BYTES_MAX);
  return bytes;
}

export function checkWord(word: number): void {
  if (typeof word === "number" && word >>> 0 === word) return;
  const Mistake = typeof word === "number" ? RangeError : TypeError;
  throw new Mistake(`Cannot csend: the word must be an integer from 0 to 4294967295, not ${show(word)}`);
}

export function checkMax(call: string, max: number | undefined): number {
  if (max === undefined || max === Infinity) return Infinity;
  if (Number.isInteger(max) && max >= 1) return max;
  const Mistake = typeof max === "number" ? RangeError : TypeError;
  throw new Mistake(`Cannot ${call}: max must be an integer of 1 or more, not ${show(max)}`);
}

export function checkName(call: string, name: string): void {
  if (typeof name !== "string") throw new TypeError(`Cannot ${call}: a name must be a string, not ${show(name)}`);
  if (name === "") throw new RangeError(`Cannot ${call}: the name is empty`);
  // UTF-8 would turn every lone surrogate into the same character, and two names into one.
  if (!name.isWellFormed()) throw new TypeError(`Cannot ${call}: the name ${show(name)} holds a lone surrogate`);
  const { length } = encodeText(name);
  if (length <= NAME_BYTES_MAX) return;
  throw new RangeError(`Cannot ${call}: the name is ${length} bytes long, and the limit is ${NAME_BYTES_MAX}`);
}
