import { assert, assertEquals, assertRejects } from "@std/assert";
import type { TypedArray } from "./api.ts";
import { copy, elementTypeOf } from "./elements.ts";
import { combine } from "./reductions.ts";
import { borrowScratch, returnScratch } from "./scratch.ts";
import { simd } from "./simd.ts";
import { together } from "./testing/machines.ts";
import { ARRAY_CLASSES, type ArrayClass, assertSameBits, bytesOf, combined } from "./testing/serial.ts";
import { reductionsOf, sample, tile } from "./testing/serial.ts";

/** Floats begin with every pair of the awkward values. All bits set is a NaN, and not the usual one. */
function operandsOf(Class: ArrayClass): TypedArray[] {
  const operands = [sample(Class, 1), sample(Class, 2)];
  if (!Class.name.startsWith("Float")) return operands;
  const awkward = [0, -0, Infinity, -Infinity, 1.5, NaN], count = awkward.length;
  for (let i = 0; i < count ** 2; i++) {
    for (const [side, operand] of operands.entries()) {
      operand[i] = awkward[side === 0 ? i % count : Math.floor(i / count)];
      if (Number.isNaN(operand[i])) bytesOf(operand.subarray(i, i + 1)).fill(0xff - side);
    }
  }
  return operands;
}

Deno.test("the plain and the vector loops give the serial answer's bits, and write nothing else", () => {
  assert(simd() !== undefined);
  const room = simd()!.room;
  for (const Class of ARRAY_CLASSES) {
    const [a, b] = operandsOf(Class), type = elementTypeOf(a)!;
    for (const reduction of reductionsOf(Class)) {
      const expected = combined(reduction, a, b);
      // Too short for vectors, a last vector that is not full, and several blocks.
      for (const length of [61, 131, 33_000 / type.bytes]) {
        const inRoom = type.view(room.buffer, room.byteOffset + type.bytes, length);
        copy(inRoom, tile(b, length));
        for (const next of [tile(b, length), inRoom]) {
          const total = tile(a, length);
          combine(type, reduction, total, next);
          assertSameBits(
            new Class(total.buffer as never),
            new Class(tile(expected, length).buffer as never),
            reduction,
          );
          assertSameBits(next, tile(b, length), "the second operand");
        }
      }
    }
  }
});

Deno.test("scratch is lent to one call at a time, the vector loops' own first", () => {
  const [first, second] = [borrowScratch(1), borrowScratch(1)];
  assertEquals([first === simd()!.room, second.buffer === first.buffer], [true, false]);
  for (const scratch of [first, second]) returnScratch(scratch);
  assert(borrowScratch(1) === first && borrowScratch(1) === second);
  for (const scratch of [second, first]) returnScratch(scratch);
});

Deno.test("a large reduction gives its scratch back, also when it fails", async () => {
  await together(2, async (world) => {
    const data = new Float64Array(5000);
    await world.allreduce(data, "sum");
    await assertRejects(() => world.allreduce(data, () => assert(false)), Error);
  });
  const scratch = borrowScratch(1);
  returnScratch(scratch);
  assert(scratch === simd()!.room);
});
