import { fileURLToPath } from "node:url";
import { assert, assertEquals } from "@std/assert";
import type { Outcome } from "../testing/exercise.ts";

const EXERCISE = fileURLToPath(new URL("../testing/exercise.ts", import.meta.url));

Deno.test("every system runs its cases in each of its ways, and a corrupt payload stops it", async (test) => {
  const run = await new Deno.Command(Deno.execPath(), { args: ["run", "-A", EXERCISE] }).output();
  assert(run.success, new TextDecoder().decode(run.stderr));
  const outcomes: Record<string, Outcome> = JSON.parse(new TextDecoder().decode(run.stdout));
  for (const [name, { missing, slices, refusal }] of Object.entries(outcomes)) {
    await test.step({
      name: missing === undefined ? name : `${name} (${missing})`,
      ignore: missing !== undefined && Deno.env.get("CI") !== "true",
      fn() {
        assert(slices.length > 0);
        for (const { kind, readings } of slices) {
          assertEquals(readings.length, 3, kind);
          assert(readings.every((reading, i) => reading >= (readings[i - 1] ?? 0)), kind);
        }
        if (name === "Comlink") return;
        assertEquals(refusal, `Cannot measure ${name}: Corrupt payload in round-trip of 64 bytes: message 0 is wrong`);
      },
    });
  }
});
