import { assertEquals } from "@std/assert";
import { statusText } from "./status_text.ts";

Deno.test("a machine's status gives rates, waits and names, and no name steers the terminal", () => {
  const wait = { description: "call to \x9b2J on node 0", waitedMs: 1500, awaitedNodes: [0], isHidden: false };
  const counters = { answers: true, sent: 9, received: 9, sentPerSecond: 1204, receivedPerSecond: null } as const;
  const nodes = [{ node: 0, answers: false } as const, { node: 1, ...counters, waits: [wait] }];
  const names = [{ name: "\x1b[2J", node: 0, isGroup: false }, { name: "news", node: 1, isGroup: true }];
  assertEquals(statusText({ name: "clock", capacity: 64, nodes, names }).split("\n"), [
    '"clock": 2 of 64 places taken',
    "",
    "node  sent/s  received/s",
    "   0       -           -",
    "   1   1,204           -",
    "",
    "node 0: no answer: its thread is computing, blocked or stopped",
    "node 1: call to \ufffd2J on node 0, for 1.5 s",
    "",
    'group "news" on node 1',
    'port "\\u001b[2J" on node 0',
  ]);
});
