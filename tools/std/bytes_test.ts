import { assertEquals } from "@std/assert";
import { concat, equals } from "@std/bytes";

Deno.test("equals compares bytes and lengths", () => {
  assertEquals([[1, 2], [1, 3], [1]].map((other) => equals(Uint8Array.of(1, 2), Uint8Array.from(other))), [
    true,
    false,
    false,
  ]);
});

Deno.test("concat copies its parts into a plain array with a buffer of its own", () => {
  const whole = concat([Uint8Array.of(0, 1, 2).subarray(1), new Uint8Array(), Uint8Array.of(3)]);
  assertEquals([whole, whole.buffer.byteLength], [Uint8Array.of(1, 2, 3), 3]);
});
