import { assertEquals } from "@std/assert";
import { checkEqualParts, checkFunction, checkReductions, checkUnequalParts } from "./testing/answers.ts";
import { together } from "./testing/machines.ts";
import { ARRAY_CLASSES, range, reductionsOf } from "./testing/serial.ts";

/** The most that rides in an envelope. */
const SMALL_BYTES = 16 * 1024;

for (const size of range(9).map((index) => index + 1)) {
  Deno.test(`every operation gives the serial answer for every array type on ${size} nodes`, () =>
    together(size, async (world) => {
      for (const [index, Class] of ARRAY_CLASSES.entries()) {
        // Over the nine sizes, each type meets each of its reductions.
        const turn = index + size, root = turn % size, reductions = reductionsOf(Class);
        const small = [0, 1, 5][turn % 3], large = SMALL_BYTES / Class.BYTES_PER_ELEMENT + 1;
        for (const length of [small, large]) {
          await checkReductions(world, Class, length, reductions[turn % reductions.length], root);
        }
        for (const length of [small, Math.ceil(large / size)]) await checkEqualParts(world, Class, length, root);
        await checkUnequalParts(world, Class, index === size ? 5 * large : [0, 3, 300][turn % 3], root);
      }
      for (const mapCount of [0, 1, 1400]) await checkFunction(world, mapCount, mapCount % size);
    }));
}

Deno.test("answers are right at the limit of an envelope, and past that of a segment", () =>
  together(3, async (world) => {
    for (const length of [SMALL_BYTES / 8, 140_001]) await checkReductions(world, Float64Array, length, "sum", 1);
    for (const length of [Math.floor(SMALL_BYTES / 3), SMALL_BYTES]) {
      await checkEqualParts(world, Uint8Array, length, 2);
    }
    await checkFunction(world, 100_000, 2);
  }));

Deno.test("a very long part arrives whole, in pieces", () =>
  together(2, async (world) => {
    const data = new Uint8Array(world.rank === 0 ? 8 * 1024 * 1024 + 2 : 0).fill(7, -3);
    const [part] = await world.allgatherv(data);
    assertEquals([part.indexOf(7), part.length, part.at(-1)], [8 * 1024 * 1024 - 1, 8 * 1024 * 1024 + 2, 7]);
  }));
