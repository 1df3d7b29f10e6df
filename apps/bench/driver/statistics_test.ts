import { assertEquals } from "@std/assert";
import { median, pairedRatio, quantiles, stepsOf, timingOf } from "./statistics.ts";

Deno.test("a quantile sorts by value, interpolates, and leaves its input alone", () => {
  const values = [100, 9, 20, 1];
  assertEquals(quantiles(values, 0, 0.5, 1), [1, 14.5, 100]);
  assertEquals(values, [100, 9, 20, 1]);
  assertEquals(median([7]), 7);
});

Deno.test("a slice's lead-in is left out, and a stall shows in the mean and the tail but not the median", () => {
  const stepsMs = [...Array(5).fill(500), ...Array(98).fill(1), 51, 51];
  let nowMs = 0;
  const readings = Float64Array.from([0, ...stepsMs], (stepMs) => nowMs += stepMs);
  assertEquals(timingOf([stepsOf(readings)]), { meanUs: 2000, medianUs: 1000, p99Us: 51_000 });
});

Deno.test("two readings are one step", () => {
  assertEquals(timingOf([stepsOf(Float64Array.of(5, 7))]), { meanUs: 2000, medianUs: 2000, p99Us: 2000 });
});

Deno.test("ratios are paired, so a machine that changes speed between two slices spoils one round only", () => {
  const ours = [2, 2, 8, 8, 8];
  const theirs = [1, 1, 1, 4, 4];
  assertEquals(median(ours) / median(theirs), 8);
  assertEquals(pairedRatio(ours, theirs), { median: 2, quartiles: [2, 2] });
});
