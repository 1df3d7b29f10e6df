import { assert, assertEquals, assertLessOrEqual } from "@std/assert";
import type { Mark } from "./marks.ts";
import { Spans } from "./spans.ts";

/** Most are short, and every 97th is long. */
function makeMarks(length: number): Mark[] {
  return Array.from({ length }, (_, top) => ({ top, bottom: top + (top % 97 === 5 ? 700 : top % 4) }) as Mark);
}

Deno.test("a band within the budget gives exactly the marks that touch it", () => {
  for (const length of [0, 1, 2, 3, 64, 1001]) {
    const marks = makeMarks(length);
    const spans = new Spans(marks);
    for (let top = -60; top < length + 750; top += 13) {
      const touching = marks.filter((mark) => mark.bottom >= top && mark.top <= top + 50);
      assertEquals(spans.find(top, top + 50, 100), { marks: touching, isAll: true });
    }
  }
});

Deno.test("a band past the budget gives a bounded sample that keeps the longest mark and has no period", () => {
  const marks = makeMarks(100_000);
  marks[12_345].bottom = 1e6;
  const sample = new Spans(marks).find(0, 1e6, 100);
  assertEquals(sample.isAll, false);
  assertLessOrEqual(sample.marks.length, 250);
  assert(sample.marks.includes(marks[12_345]));
  assertEquals(new Set(sample.marks.filter(({ top }) => top % 97 !== 5).map(({ top }) => top % 4)).size, 4);
});

Deno.test("a crowd of waits from above hides nothing that begins in view", () => {
  const marks = Array.from({ length: 10_000 }, (_, top) => ({ top, bottom: 20_000 }) as Mark);
  const found = new Spans(marks).find(9000, 9050, 100).marks;
  assert(marks.slice(9000, 9051).every((mark) => found.includes(mark)));
});
