import { assertEquals } from "@std/assert";
import { Tally } from "./tally.ts";

Deno.test("a node waits only while it is idle in a call: not while it computes under one, sleeps, or has ended", () => {
  const tally = new Tally(100);
  tally.idled(100);
  tally.stirred(110);
  tally.waitBegan(1, "blockReceive");
  tally.idled(150);
  tally.idled(160);
  tally.stirred(170);
  tally.waitBegan(2, "barrier");
  tally.idled(170);
  tally.stirred(175);
  tally.waitEnded(2);
  tally.idled(180);
  tally.programEnded(200);
  tally.idled(200);
  assertEquals(tally.totals(900), { runningMs: 100, waitedMs: [["blockReceive", 40], ["barrier", 5]], sent: [] });
});

Deno.test("a wait that has not ended counts up to now, and once only", () => {
  const tally = new Tally(0);
  tally.waitBegan(1, undefined);
  tally.idled(10);
  assertEquals([30, 50].map((nowMs) => tally.totals(nowMs).waitedMs[0][1]), [20, 40]);
});

Deno.test("the reply to a call is traffic, and the return of an RPC is not", () => {
  const tally = new Tally(0);
  tally.sent(1, 100);
  tally.called(1, -7);
  tally.replied(1, 8, 1000);
  tally.replied(2, -7, 1000);
  tally.replied(1, -7, 5);
  assertEquals(tally.totals(0).sent, [{ to: 1, messages: 2, bytes: 105 }]);
});
