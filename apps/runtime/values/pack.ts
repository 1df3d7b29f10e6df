// Putting encodings together, and one value as one run of bytes, for a pipe or `postMessage`.
import { ByteReader, ByteWriter } from "./bytes.ts";
import { decode } from "./decode.ts";
import { encode, encodeLeniently } from "./encode.ts";
import type { Encoded } from "./format.ts";

export function hasNoBlobs(encoded: Encoded): encoded is Encoded<Uint8Array> {
  return encoded.parts.length === 0 || encoded.parts.every((part) => part instanceof Uint8Array);
}

export async function readBlobs({ bytes, parts }: Encoded): Promise<Encoded<Uint8Array>> {
  const read = async (part: Uint8Array | Blob): Promise<Uint8Array> =>
    part instanceof Uint8Array ? part : new Uint8Array(await part.arrayBuffer());
  return { bytes, parts: await Promise.all(parts.map(read)) };
}

/** The same encoding, which no longer depends on the value's own arrays. */
export function copyParts<Part>({ bytes, parts }: Encoded<Part>): Encoded<Part> {
  const copy = (part: Part): Part => part instanceof Uint8Array && part.length > 0 ? part.slice() as Part : part;
  return { bytes, parts: parts.map(copy) };
}

/** The value as it is now, but for its large arrays and blobs, which it shares. Throws as `encode` does. */
export function snapshot<T>(value: T): T {
  const { bytes, parts } = encode([value], String);
  // A Blob is made from a Blob as it is from bytes.
  return decode(bytes, parts as Uint8Array[])[0] as T;
}

export function byteLengthOf({ bytes, parts }: Encoded): number {
  let length = bytes.length;
  for (const part of parts) length += part instanceof Uint8Array ? part.length : part.size;
  return length;
}

/** Rejects with a TypeError that says what cannot be sent and where, starting from `name`: `result.home is a URL`. */
export async function pack(value: unknown, name: string): Promise<Uint8Array> {
  return flatten(await readBlobs(encode([value], () => name)));
}

/** As `pack`, but what cannot be sent is replaced by a string that says so. */
export async function packThrown(thrown: unknown): Promise<Uint8Array> {
  return flatten(await readBlobs(encodeLeniently([thrown])));
}

export function unpack(packed: Uint8Array): unknown {
  const reader = new ByteReader(packed);
  const bytes = reader.bytes();
  const parts: Uint8Array[] = [];
  while (!reader.isDone) parts.push(reader.bytes());
  return decode(bytes, parts)[0];
}

function flatten({ bytes, parts }: Encoded<Uint8Array>): Uint8Array {
  const writer = new ByteWriter();
  for (const piece of [bytes, ...parts]) writer.bytes(piece);
  // `postMessage` would copy the whole of the writer's buffer.
  return writer.take().slice();
}
