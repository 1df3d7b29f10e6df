import { assertEquals } from "@std/assert";
import fc from "fast-check";
import { SteadyMap } from "./steady_map.ts";

Deno.test("a steady map holds what a Map does", () => {
  const changes = fc.array(fc.tuple(fc.nat(60), fc.option(fc.nat(), { freq: 2 })), { maxLength: 400, size: "max" });
  fc.assert(
    fc.property(changes, (changes) => {
      const steady = new SteadyMap<number, number>(), plain = new Map<number, number>();
      for (const [key, value] of changes) {
        for (const map of [steady, plain]) value === null ? map.delete(key) : map.set(key, value);
        assertEquals([steady.size, steady.get(key)], [plain.size, plain.get(key)]);
      }
      assertEquals(new Map(steady.entries()), plain);
    }),
    { seed: 1 },
  );
});
