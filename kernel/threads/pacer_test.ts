import { assertEquals, assertLessOrEqual } from "@std/assert";
import type { Clock } from "../../hal/mod.ts";
import { Pacer } from "./pacer.ts";

/** A pacer after so many calls that took no time, and a count of the slow calls that it then lets through. */
function afterQuickCalls(count: number): { pacer: Pacer; slowCallsBeforeYield: () => number } {
  let nowMs = 0;
  const pacer = new Pacer({ nowMs: () => nowMs, nextTurn: () => {} } as unknown as Clock);
  for (let i = 0; i < count; i++) assertEquals(pacer.mustYield(), false);
  const slowCallsBeforeYield = () => {
    let calls = 0;
    do calls++, nowMs += 50; while (!pacer.mustYield());
    return calls;
  };
  return { pacer, slowCallsBeforeYield };
}

Deno.test("calls that turn slow are noticed within 16", () => {
  for (let count = 0; count < 200; count++) assertLessOrEqual(afterQuickCalls(count).slowCallsBeforeYield(), 16);
});

Deno.test("after a sleep the first slow call is noticed", () => {
  for (let count = 0; count < 200; count++) {
    const { pacer, slowCallsBeforeYield } = afterQuickCalls(count);
    pacer.renew();
    assertEquals(slowCallsBeforeYield(), 1);
  }
});
