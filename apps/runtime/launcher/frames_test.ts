import { Buffer } from "node:buffer";
import { PassThrough } from "node:stream";
import { assertEquals } from "@std/assert";
import { readFrames, toFrame } from "./frames.ts";

Deno.test("values come out as they went in, wherever the stream is cut", () => {
  const sent = [undefined, "é", new Map([[1n, Float64Array.of(1, 2)]])];
  const bytes = Buffer.concat(sent.map(toFrame));
  for (let size = 1; size <= bytes.length; size++) {
    const stream = new PassThrough();
    const received: unknown[] = [];
    readFrames(stream, (value) => received.push(value));
    for (let at = 0; at < bytes.length; at += size) stream.emit("data", bytes.subarray(at, at + size));
    assertEquals(received, sent);
  }
});
