import { assertEquals } from "@std/assert";
import { PACKET_BYTES, PacketMemory } from "../../hal/mod.ts";
import { writeRun } from "./run.ts";

Deno.test("a run holds nothing of the packet that was there before", () => {
  const messages = Array.from({ length: 18 }, (_, length) => new Uint8Array(length).fill(1));
  const memory = new PacketMemory(new ArrayBuffer(PACKET_BYTES));
  memory.bytes.fill(0xaa);
  const length = writeRun(memory, 0, { messages }, 0, messages.length);
  assertEquals(memory.bytes.indexOf(0xaa), length);
});
