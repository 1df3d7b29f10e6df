// Structured-clone values on a byte stream, each after its length.
import { Buffer } from "node:buffer";
import type { Readable } from "node:stream";
import { Deserializer, Serializer } from "node:v8";

const LENGTH_BYTES = 6;

/** Unlike `v8.serialize`, the plain serializer gives a typed array a buffer of its own, as `postMessage` does. */
export function toFrame(value: unknown): Uint8Array {
  const serializer = new Serializer();
  serializer.writeHeader();
  serializer.writeValue(value);
  const body = serializer.releaseBuffer();
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeUIntLE(body.length, 0, LENGTH_BYTES);
  return Buffer.concat([length, body]);
}

export function readFrames<T>(stream: Readable, onValue: (value: T) => void): void {
  let chunks: Buffer[] = [];
  let heldBytes = 0;
  let neededBytes = LENGTH_BYTES;
  stream.on("data", (chunk: Buffer) => {
    chunks.push(chunk);
    heldBytes += chunk.length;
    while (heldBytes >= neededBytes) {
      if (chunks.length > 1) chunks = [Buffer.concat(chunks)];
      neededBytes = LENGTH_BYTES + chunks[0].readUIntLE(0, LENGTH_BYTES);
      if (heldBytes < neededBytes) return;
      const deserializer = new Deserializer(chunks[0].subarray(LENGTH_BYTES, neededBytes));
      chunks = [chunks[0].subarray(neededBytes)];
      heldBytes -= neededBytes;
      neededBytes = LENGTH_BYTES;
      deserializer.readHeader();
      onValue(deserializer.readValue());
    }
  });
}
