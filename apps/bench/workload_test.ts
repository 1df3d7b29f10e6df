import { assertEquals, assertThrows } from "@std/assert";
import { jobOf } from "./driver/trial.ts";
import { Buffers, checkBody, checkStamp, stamp } from "./workload.ts";

const job = jobOf("round-trip", { bytes: 64 });
const message = () => stamp(job, new Buffers().outgoing(job), 7);

function check(bytes: Uint8Array, length = job.bytes, serial = 7) {
  checkStamp(job, bytes, length, serial);
  checkBody(job, bytes);
}

Deno.test("a change to any byte of a payload is caught", () => {
  check(message());
  for (let at = 0; at < job.bytes; at++) {
    const bytes = message();
    bytes[at] ^= 1;
    assertThrows(() => check(bytes), Error, "Corrupt payload in round-trip of 64 bytes");
  }
});

Deno.test("a message that is short, out of order or left from another slice is caught", () => {
  assertEquals(assertThrows(() => check(message(), 60), Error).message.split(": ")[1], "message 7 is wrong");
  assertThrows(() => check(message(), 64, 8), Error, "message 8 is wrong");
  const stale = stamp(job, new Buffers().outgoing({ ...job, seed: job.seed + 1 }), 7);
  assertThrows(() => check(stale), Error, "the word at byte 4 is wrong");
});
