import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import fc from "fast-check";
import { decode, encode } from "./codec.ts";

function roundTrip<T>(value: T): T {
  const payload = encode([value]);
  return decode(typeof payload === "string" ? new TextEncoder().encode(payload) : payload as Uint8Array)[0] as T;
}

Deno.test("values that JSON would change come back exactly", () => {
  const values = [
    ...[undefined, -0, NaN, Infinity, -(2n ** 200n), "\ufeffa\ud800", new Date(1), /a/gu, new Array(2)],
    ...[{ a: undefined }, { constructor: 1, toJSON: 2 }, JSON.parse(`{"__proto__":{"a":1}}`)],
    ...[Object.assign([1], { extra: 2 }), new Map([[{}, new Set([1])]]), new ArrayBuffer(3)],
    ...[Uint8Array.of(1), Float16Array.of(1), BigInt64Array.of(-1n), new DataView(new ArrayBuffer(3))],
  ];
  for (const value of values) {
    assertEquals(roundTrip(value), value);
    assertEquals(roundTrip([value, 1n]), [value, 1n]);
  }
});

Deno.test("any value comes back as structuredClone would give it", () => {
  const everything = { withBigInt: true, withMap: true, withSet: true, withTypedArray: true, withSparseArray: true };
  const values = fc.oneof(fc.jsonValue({ stringUnit: "binary" }), fc.anything(everything));
  fc.assert(fc.property(values, (value) => assertEquals(roundTrip(value), structuredClone(value))), { seed: 1 });
});

Deno.test("cycles and shared objects keep their shape", () => {
  const shared = {}, cycle: unknown[] = [];
  cycle.push(cycle);
  const pair = roundTrip([shared, shared]), loop = roundTrip(cycle);
  assertStrictEquals(pair[0], pair[1]);
  assertStrictEquals(loop[0], loop);
});

Deno.test("a typed array arrives with a buffer that holds nothing else", () => {
  for (const view of [new Uint8Array(1000).subarray(8, 16), new Float64Array(1000).subarray(1, 2)]) {
    assertEquals(roundTrip(view).buffer.byteLength, 8);
  }
});

Deno.test("small plain values take the quick way, and functions none", () => {
  assert(typeof encode(["put", { id: 7, tags: ["a", null, true] }]) === "string");
  assertThrows(() => encode([{ run() {} }]), Error, "could not be cloned");
});
