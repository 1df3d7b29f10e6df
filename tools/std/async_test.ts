import { assertEquals, assertRejects } from "@std/assert";
import { deadline, delay } from "@std/async";

Deno.test("delay rejects with the reason of its signal", async () => {
  await assertRejects(() => delay(60_000, { signal: AbortSignal.abort(new RangeError()) }), RangeError);
});

Deno.test("deadline passes a result on, or rejects with a TimeoutError", async () => {
  assertEquals(await deadline(Promise.resolve(1), 60_000), 1);
  assertEquals((await assertRejects(() => deadline(new Promise(() => {}), 1), DOMException)).name, "TimeoutError");
});

Deno.test("a signal ends a delay, and a deadline that is infinite", async () => {
  const controller = new AbortController(), { signal } = controller;
  const waits = [delay(60_000, { signal }), deadline(new Promise(() => {}), Infinity, { signal })];
  await delay(5);
  controller.abort(new RangeError());
  await Promise.all(waits.map((wait) => assertRejects(() => wait, RangeError)));
});
