import { assertEquals } from "@std/assert";
import { ELEMENT_TYPES } from "./elements.ts";
import { describeCall, OPERATION_NAMES, sign } from "./signature.ts";

Deno.test("a header holds the largest value of each of its fields", () => {
  const header = new Int32Array(2), call = { code: OPERATION_NAMES.indexOf("reduce"), reduction: () => {}, root: 1023 };
  sign(header, call, ELEMENT_TYPES.at(-1)!, 2 ** 40 - 1);
  assertEquals(describeCall(header), `reduce(BigUint64Array(${2 ** 40 - 1}), a function, root 1023)`);
});
