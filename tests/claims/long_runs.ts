// Claims for `deno task stress` and `deno task soak`. They list no link, so the suite leaves them out.
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { assertEquals, assertLessOrEqual } from "@std/assert";
import { assertPattern, fails, MIB, pattern, range, receivePattern } from "../harness/checks.ts";
import { type Actor, claim } from "../harness/claim.ts";
import { exchangeMixed } from "../harness/traffic.ts";

export const GIGABYTE_DMA = claim(
  "limits: a DMA may be 1 GiB",
  { links: [] },
  async ({ port }) => {
    const into = new Uint8Array(1024 * MIB);
    assertEquals(await port.mwaitDma(into), { from: 1, length: into.length });
    assertPattern(into, into.length);
  },
  ({ kernel, to }) => kernel.msendDma(to, pattern(1024 * MIB)),
);

/** A long run takes more, so that the watchdog hears of one every half minute. */
const SAMPLES_MIN = 20;
/** How far the last quarter of a run may stand above the second. The first is for warming up. */
const GROWTH_BYTES_MAX = { live: 2 * MIB, resident: 64 * MIB };

type Sample = typeof GROWTH_BYTES_MAX;

function takeSample(): Sample {
  setFlagsFromString("--expose-gc");
  runInNewContext("gc")();
  const { heapUsed, external, rss } = Deno.memoryUsage();
  return { live: heapUsed + external, resident: rss };
}

/** Makes and ends one of everything that has state, with a wait that gives up on each. */
async function churn({ kernel, ports }: Actor, round: number): Promise<void> {
  const nameOf = (node: number) => `${node % ports.length} in round ${round}`;
  const [mine, next] = [nameOf(kernel.nodeId), nameOf(kernel.nodeId + 1)];
  const port = kernel.createPort(), member = kernel.createPort();
  const [group] = await Promise.all([kernel.createMulticast(mine), port.name(mine)]);
  const [theirGroup, theirPort] = await Promise.all([kernel.openMulticast(next), kernel.locate(next)]);
  await theirGroup.join(member);
  await Promise.all([theirGroup.send(pattern(100, round)), receivePattern(member, 100, round)]);
  await Promise.all([
    fails(kernel.locate(`nobody ${round}`, { timeout: 0.1 }), "not-found"),
    fails(kernel.watch(member.id, { timeout: 0 }), "timeout"),
    fails(member.blockReceive({ timeout: 0.1 }), "timeout"),
    fails(kernel.msendDma(member.id, pattern(8), { timeout: 0 }), "timeout"),
  ]);
  await Promise.all([kernel.syncSend(theirPort, "done with your group"), port.blockReceive()]);
  await group.delete();
  port.delete();
  member.delete();
  await kernel.watch(theirPort);
}

/** Node 0 keeps the time, and tells the others whether to take a sample, and so when to stop. */
async function soak(actor: Actor): Promise<void> {
  const { kernel, scale: minutes, tell, stats } = actor;
  const clock = await (kernel.nodeId === 0 ? kernel.createMulticast("clock") : kernel.openMulticast("clock"));
  const ticks = kernel.createPort();
  await clock.join(ticks);
  const sampleCount = Math.max(SAMPLES_MIN, 4 * Math.ceil(minutes / 2));
  const startMs = performance.now(), samples: Sample[] = [];
  for (let round = 0; samples.length < sampleCount; round++) {
    await exchangeMixed(actor, 300, round);
    for (const i of range(5)) await churn(actor, 5 * round + i);
    const isDue = performance.now() - startMs >= (samples.length + 1) * minutes * 60_000 / sampleCount;
    if (kernel.nodeId === 0) await clock.send(isDue ? "sample" : "");
    if ((await ticks.blockReceive()).length === 0) continue;
    const { live, resident } = takeSample();
    samples.push({ live, resident });
    const sizes = `${(live / MIB).toFixed(2)} MiB live, ${(resident / MIB).toFixed(0)} MiB resident`;
    if (kernel.nodeId === 0) tell("report", `node 0: ${stats().received.messages} messages received, ${sizes}`);
  }
  for (const measure of ["live", "resident"] as const) {
    const least = (quarter: number) =>
      Math.min(
        ...samples.slice(quarter * sampleCount / 4, (quarter + 1) * sampleCount / 4).map((sample) => sample[measure]),
      );
    assertLessOrEqual(
      least(3) - least(1),
      GROWTH_BYTES_MAX[measure],
      `growth of ${measure} bytes on node ${kernel.nodeId}`,
    );
  }
}

export const SOAK = claim("memory stays flat under mixed traffic", { links: [] }, soak, soak, soak);
