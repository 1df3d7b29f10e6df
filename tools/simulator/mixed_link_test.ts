import { assertEquals } from "@std/assert";
import { addCounters, simulate } from "./simulate.ts";

const QUICK_SEEDS = 25;
const MUST_HAPPEN = ["on memory alone", "on both links", "killed", "failed", "declared down"];

Deno.test("simulator: the mixed link keeps every promise", async () => {
  const totals: Record<string, number> = {};
  for (let seed = 1; seed <= QUICK_SEEDS; seed++) addCounters(totals, await simulate(seed, { isMixed: true }));
  assertEquals(MUST_HAPPEN.filter((what) => !totals[`nodes ${what}`]), []);
});
