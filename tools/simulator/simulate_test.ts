import { assertEquals, assertGreater, assertLessOrEqual, assertNotEquals, assertRejects } from "@std/assert";
import { PacketPool } from "../../kernel/packets/pool.ts";
import { measure } from "./scale.ts";
import { addCounters, simulate } from "./simulate.ts";

const QUICK_SEEDS = 120;
const MUST_HAPPEN = [
  ...["lost", "duplicated", "reordered", "cut off", "resent"].map((what) => `datagrams ${what}`),
  ...["busy", "stopped", "killed", "failed", "declared down"].map((what) => `nodes ${what}`),
  ...["async", "sync", "control", "call", "multicast", "dma"].map((kind) => `received ${kind}`),
  ...["timeout", "aborted", "closed", "port-dead", "node-down", "too-large", "name-taken"].map((how) => `calls ${how}`),
  ...["single copies", "packets", "packets for withdrawn buffers"].map((what) => `dma ${what}`),
  ...["held back", "that outlived their sender", "taken from the FIFO", "in a single copy"].map((what) =>
    `messages ${what}`
  ),
  "withdrawn",
  "not withdrawn",
  "multicasts compared",
];

Deno.test("simulator: a quick set of seeds keeps every promise, and meets every fault", async () => {
  const totals: Record<string, number> = {};
  for (let seed = 1; seed <= QUICK_SEEDS; seed++) addCounters(totals, await simulate(seed));
  assertEquals(MUST_HAPPEN.filter((name) => !totals[name]), []);
});

Deno.test("simulator: a seed replays exactly, whatever ran in between", async () => {
  const replay = async (seed: number) => {
    const lines: string[] = [];
    return { ...await simulate(seed, { print: (line) => lines.push(line) }), lines };
  };
  const first = [await replay(1), await replay(2), await replay(3)];
  assertNotEquals(first[0].digest, first[1].digest);
  assertEquals([await replay(3), await replay(2), await replay(1)].reverse(), first);
});

Deno.test("simulator: a kernel that corrupts a byte fails, with the command that replays it", async () => {
  const { read } = PacketPool.prototype;
  PacketPool.prototype.read = function (packet, to, offset, length) {
    read.call(this, packet, to, offset, length);
    if (length > 0) to[offset + length - 1]++;
  };
  try {
    await assertRejects(() => simulate(2), Error, "never sent there\nReplay it with: deno task simulate --seed 2");
  } finally {
    PacketPool.prototype.read = read;
  }
});

Deno.test("simulator: a node's boot and connections do not grow with the machine", async () => {
  const small = await measure(64, 1), large = await measure(256, 1);
  assertGreater(small.bootBytes, 0);
  assertLessOrEqual(large.bootBytes, 1.25 * small.bootBytes);
  // The node that it sends to, the one that sends to it, and node 0.
  assertEquals([small.connections, large.connections], [3, 3]);
});
