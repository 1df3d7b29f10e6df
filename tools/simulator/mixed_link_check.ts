import { simulate } from "./simulate.ts";

const SEEDS = 1000;

Deno.test(`simulator: the mixed link keeps every promise for ${SEEDS} seeds`, async () => {
  for (let seed = 1; seed <= SEEDS; seed++) await simulate(seed, { isMixed: true });
});
