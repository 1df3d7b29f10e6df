import { fileURLToPath } from "node:url";
import { assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import * as platform from "./mod.ts";

const SYMBOLS = {
  close: { parameters: ["i32"], result: "i32" },
  strchr: { parameters: ["buffer", "i32"], result: "pointer" },
  length: { name: "strlen", parameters: ["pointer"], result: "usize" },
  lengthLater: { name: "strlen", parameters: ["pointer"], result: "i32", nonblocking: true },
} as const;
const ignore = platform.ffiObstacle() !== undefined;

Deno.test("pointers, addresses and buffers name the same memory", { ignore }, async () => {
  const libc = platform.openLibc(SYMBOLS), text = platform.cString("paras");
  const found = libc.strchr(text, "r".charCodeAt(0))!;
  assertEquals([platform.addressIn(found) - platform.addressOf(text), platform.stringAt(found)], [2, "ras"]);
  assertEquals(libc.strchr(text, "x".charCodeAt(0)), null);
  new Uint8Array(platform.bufferAt(found, 2))[1] = 0;
  assertEquals(libc.length(platform.pointerAt(platform.addressOf(text))), 3n);
  assertEquals(await libc.lengthLater(platform.pointerTo(text)), 3);
});

Deno.test("errno is that of the call that failed", { ignore }, () => {
  platform.openLibc(SYMBOLS).close(-1);
  const number = platform.errno();
  assertEquals([platform.errorName(number), platform.errorText(number)], ["EBADF", "Bad file descriptor"]);
});

Deno.test("a table is bound once, and a path is no library's name", { ignore }, () => {
  assertStrictEquals(platform.openLibc(SYMBOLS), platform.openLibc(SYMBOLS));
  assertThrows(() => platform.openLibrary("./libc.so.6", SYMBOLS), Error, "not a path");
});

Deno.test("a call that blocks another thread for ever does not keep the process from exiting", { ignore }, async () => {
  const args = ["run", "-A", fileURLToPath(new URL("testing/blocked_exit.ts", import.meta.url))];
  const { code } = await new Deno.Command(Deno.execPath(), { args, signal: AbortSignal.timeout(60_000) }).output();
  assertEquals(code, 3);
});
