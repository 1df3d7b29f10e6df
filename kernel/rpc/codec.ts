// The body of a request or of its return value: a 32-bit count, that many 64-bit floats, then UTF-8 text.
import { decodeText, encodeText } from "../support/bytes.ts";
import type { ErrorCode } from "../errors.ts";

const COUNT_BYTES = 4;
const NUMBER_BYTES = 8;

/** Who a request is for. */
export const enum Service {
  Names = 1,
  Multicast = 2,
  Watch = 3,
  Life = 4,
  Roster = 5,
  LocalNames = 6,
}

/** A return value starts with its status: 0, or one more than the index of its error here. Then the text is the reason. */
export const REFUSALS = ["not-found", "name-taken", "port-dead", "overloaded", "denied"] as const satisfies ErrorCode[];
export type Refusal = (typeof REFUSALS)[number];

export interface Fields {
  readonly numbers: number[];
  readonly text: string;
}

export function encodeFields(numbers: readonly number[], text = ""): Uint8Array {
  const textBytes = encodeText(text);
  const textOffset = COUNT_BYTES + numbers.length * NUMBER_BYTES;
  const bytes = new Uint8Array(textOffset + textBytes.length);
  const view = new DataView(bytes.buffer);
  view.setUint32(0, numbers.length, true);
  numbers.forEach((number, i) => view.setFloat64(COUNT_BYTES + i * NUMBER_BYTES, number, true));
  bytes.set(textBytes, textOffset);
  return bytes;
}

/** Undefined if the bytes are malformed. */
export function decodeFields(bytes: Uint8Array): Fields | undefined {
  if (bytes.length < COUNT_BYTES) return undefined;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const count = view.getUint32(0, true);
  const textOffset = COUNT_BYTES + count * NUMBER_BYTES;
  if (textOffset > bytes.length) return undefined;
  const numbers = Array.from({ length: count }, (_, i) => view.getFloat64(COUNT_BYTES + i * NUMBER_BYTES, true));
  if (!numbers.every(Number.isSafeInteger)) return undefined;
  // A copy, because the decoder will not read shared memory.
  return { numbers, text: textOffset === bytes.length ? "" : decodeText(bytes.slice(textOffset)) };
}
