import { assertEquals } from "@std/assert";
import type { WaitReport } from "../../kernel/mod.ts";
import { statsLines, waitLines } from "./reports.ts";

function wait(description: string, awaitedNodes: number[] = [], rest: Partial<WaitReport> = {}): WaitReport {
  return { description, awaitedNodes, waitedMs: 3000, isHidden: false, ...rest };
}

function linesOf(waitsByNode: WaitReport[][], showsInner?: boolean): string[] {
  return waitLines(
    waitsByNode.map((waits) => ({ snapshot: { phase: "running" as const, waits } })).entries(),
    showsInner,
  );
}

Deno.test("like waits share a line with the age of the oldest, and a long list is cut", () => {
  const lines = linesOf([[
    wait('syncSend to "jobs" on node 2', [2], { waitedMs: 12_300 }),
    wait('syncSend to "jobs" on node 2', [2], { waitedMs: 5 }),
    ...Array.from({ length: 12 }, (_, index) => wait(`locate "${index}"`, [0], { waitedMs: 1250 })),
  ]]);
  assertEquals(lines.slice(0, 2), [
    'node 0: syncSend to "jobs" on node 2, for 12 s (2 calls)',
    'node 0: locate "0", for 1.3 s',
  ]);
  assertEquals(lines.slice(10), ["node 0: and 3 more"]);
});

Deno.test("a collective names those who have not come to it, and not those who wait in it too", () => {
  assertEquals(
    linesOf([[wait("allreduce", [1, 2, 3])], [wait("allreduce", [3, 2])], [
      wait("allreduce", [3]),
      wait("allreduce", [3]),
    ], []]),
    [
      "node 0: allreduce, for 3 s, waiting for node 3",
      "node 1: allreduce, for 3 s, waiting for node 3",
      "node 2: allreduce, for 3 s, waiting for node 3",
      "node 3: running, with no call of the kernel waiting",
    ],
  );
});

Deno.test("our own waits and ports show only when they are asked for", () => {
  const waits = [wait("watch port 7 on node 1", [1], { isHidden: true }), wait('blockReceive on "paras: desk"')];
  assertEquals(linesOf([[...waits, wait("store.take", [1])]]), ["node 0: store.take, for 3 s, waiting for node 1"]);
  assertEquals(linesOf([waits], true), [
    "node 0: watch port 7 on node 1, for 3 s",
    'node 0: blockReceive on "paras: desk", for 3 s',
  ]);
});

Deno.test("each circle of waits is named once, and a chain, a watch or a locate makes none", () => {
  const sendTo = (node: number) => [wait(`syncSend to "in" on node ${node}`, [node])];
  const circles = (waits: WaitReport[][]) =>
    linesOf(waits).flatMap((line) => /^(node \d).*circle: (.*)/.exec(line)?.slice(1).join(": ") ?? []);
  assertEquals(circles([1, 3, 1, 2, 5, 4].map(sendTo)), ["node 1: 1 → 3 → 2 → 1", "node 4: 4 → 5 → 4"]);
  assertEquals(circles([sendTo(1), sendTo(2), sendTo(2)]), []);
  assertEquals(circles([sendTo(1), [wait('locate "x"', [0]), wait("watch port 7 on node 0", [0])]]), []);
});

Deno.test("counters lead with a row for each node, and go on with a line for each group", () => {
  const stats = {
    sent: { messages: 12_345 },
    drops: { a: 1, b: 2 },
    credit: { 1: { held: 2, lent: 3 } },
    nodesDown: [],
  };
  assertEquals(statsLines([[4, { snapshot: { phase: "ended", waits: [], stats } }], [5, {}]]), [
    "node    sent  received  offers  packets out  packets in  single copies  interrupts  drops",
    "   4  12,345         0       0            0           0              0           0      3",
    "   5       -         -       -            -           -              -           -      -",
    "",
    "node 4 sent: messages=12345",
    "node 4 drops: a=1 b=2",
    "node 4 credit: 1.held=2 1.lent=3",
    "node 4 nodesDown: none",
    "node 5: no counters, as it gave no last report",
  ]);
});
