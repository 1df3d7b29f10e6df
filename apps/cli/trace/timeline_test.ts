import { assert, assertEquals } from "@std/assert";
import { delay } from "@std/async";
import { hostClock } from "../../../ccp/platform/mod.ts";
import { openCollectives } from "../../../multicast/mod.ts";
import { connect, serve } from "../../runtime/services/mod.ts";
import { record } from "./testing/record.ts";
import { buildTimeline, type Timeline } from "./timeline.ts";

const handlers = { take: () => "taken" };

const traces = await record(2, (kernels) =>
  Promise.all(kernels.map(async (kernel) => {
    using world = await openCollectives(kernel);
    if (kernel.nodeId === 0) await serve(kernel, "store", handlers);
    else await (await connect<typeof handlers>(kernel, "store")).take();
    await world.allreduce(new Float64Array(3), "sum");
  })));

function wordsOf({ arrows, waits, nodes }: Timeline): string[] {
  const names = nodes.flatMap(({ portNames }) => portNames);
  return [
    ...new Set([...arrows.map(({ subject }) => subject), ...waits.map(({ description }) => description), ...names]),
  ];
}

const isInner = (words: string): boolean => /paras: |port \d|^watch /.test(words);

Deno.test("a trace speaks of the user's calls, and of our own ports only when asked", () => {
  const timeline = buildTimeline(traces);
  assertEquals(wordsOf(timeline).filter(isInner), []);
  const routes = (call: string) =>
    timeline.arrows.filter(({ subject }) => subject === call).map(({ kind, from, to }) => `${kind} ${from} ${to}`)
      .sort();
  assertEquals(routes("allreduce"), ["part 0 1", "part 1 0"]);
  assertEquals(routes("store.take"), ["part 1 0", "reply 0 1"]);
  assert(wordsOf(buildTimeline(traces, { showsInner: true })).some(isInner));
});

Deno.test("a node that computes under a posted receive is working, and one that has sent from a timer waits on", async () => {
  const turn = () => new Promise((resolve) => hostClock.nextTurn(() => resolve(undefined)));
  const [slow, kept] = (await record(2, async ([first, second]) => {
    const [inbox, outbox] = [first.createPort(), second.createPort()];
    const waited = outbox.blockReceive();
    await delay(5);
    await second.csend(inbox.id, 1);
    await inbox.blockReceive();
    await turn();
    const posted = inbox.blockReceive();
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30);
    await Promise.all([first.csend(outbox.id, 2), waited, second.csend(inbox.id, 3), posted]);
  })).map(({ totals: { runningMs, waitedMs } }) => ({ runningMs, waitedMs: waitedMs[0]?.[1] ?? 0 }));
  assert(kept.waitedMs >= 29 && slow.runningMs - slow.waitedMs >= 29, JSON.stringify([slow, kept]));
});
