import { assertEquals } from "@std/assert";
import { parseFilter, toggleNode } from "./filter.ts";
import type { Mark } from "./marks.ts";

const MARKS = [["syncSend", '"Jobs"', 0, 1], ["ack", '"Jobs"', 1, 0], ["csend", '"a.*b"', 2, 12], ["DMA", "", 5, 5]]
  .map(([name, subject, from, to]) => ({ kind: { name }, subject, note: "", from, to }) as Mark);

Deno.test("a filter takes words, words to leave out, and nodes", () => {
  const expected = {
    " ": "syncSend ack csend DMA",
    "jobs": "syncSend ack",
    "JOBS -ack": "syncSend",
    ".*": "csend",
    "node:1": "syncSend ack",
    "node:0,4-6": "syncSend ack DMA",
    "-node:0 send": "csend",
    "node:": "syncSend ack csend DMA",
    "node:5,": "DMA",
    "node:6-": "csend",
    "node:x": "",
  };
  for (const [query, names] of Object.entries(expected)) {
    assertEquals(MARKS.filter(parseFilter(query)).map(({ kind }) => kind.name).join(" "), names, query);
  }
});

Deno.test("choosing a node keeps the filter's words, and choosing it again undoes that", () => {
  assertEquals(toggleNode("jobs node:1", 2), "node:2 jobs");
  assertEquals(toggleNode("node:2 jobs", 2), "jobs");
});
