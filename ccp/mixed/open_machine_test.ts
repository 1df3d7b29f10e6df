import { assertEquals } from "@std/assert";
import { delay } from "@std/async";
import { type StartMachine, testOpenConformance } from "../../hal/conformance.ts";
import { Probe } from "../../hal/probe.ts";
import { ffiObstacle } from "../platform/ffi.ts";
import { attachMixed, startMixed } from "./mod.ts";

const ignore = ffiObstacle() !== undefined;
const SHARED = { secret: "sesame", silenceMs: 60_000 };

/** Node 0 is on host a, and `zoneOf` gives the host of each node that joins, in turn. */
function onHosts(zoneOf: (turn: number) => string): StartMachine {
  return async (nodeCount) => {
    let join = "", turn = 0;
    const owner = await startMixed({ ...SHARED, nodeCount, zone: "a", onListening: (address) => join = address });
    return { owner, join: () => attachMixed({ ...SHARED, join, zone: zoneOf(turn++) }) };
  };
}

testOpenConformance("mixed, on one host", onHosts(() => "a"), { ignore });
// The second to join is the first holder of the place that changes hands.
testOpenConformance("mixed, from memory to udp", onHosts((turn) => turn > 0 && turn % 2 === 0 ? "b" : "a"), { ignore });
testOpenConformance("mixed, from udp to memory", onHosts((turn) => turn % 2 === 1 ? "b" : "a"), { ignore });

Deno.test("in an open machine, the nodes on node 0's host are neighbours", { ignore }, async () => {
  const { owner, join } = await onHosts((turn) => "aba"[turn])(4);
  const hals = [owner];
  new Probe(owner).listen();
  while (hals.length < 4) {
    hals.push(await join());
    new Probe(hals.at(-1)!).listen();
  }
  assertEquals(hals.map(({ ccp }) => ccp.stats().neighbours), [[1, 3], [0, 3], [], [0, 1]]);
  assertEquals(hals.map(({ ccp }) => ccp.host ?? ccp.nodeId), [0, 0, 2, 0]);
  for (const { ccp } of hals.reverse()) await ccp.close(true);
});

/** Runs `check` with a neighbour of node 0 and a way to add nodes, whose hosts are the letters of `zones`. */
async function withStayer(zones: string, check: (stayer: Probe, add: () => Promise<Probe>) => Promise<void>) {
  const { owner, join } = await onHosts((turn) => `a${zones}`[turn])(4);
  const probes = [new Probe(owner)];
  const add = async (): Promise<Probe> => {
    probes.unshift(new Probe(await join()));
    probes[0].listen();
    return probes[0];
  };
  probes[0].listen();
  try {
    await check(await add(), add);
  } finally {
    for (const probe of probes) await probe.close(true);
  }
}

async function greet(from: Probe, to: Probe): Promise<void> {
  const count = to.packets.length;
  await from.send(to.member, Uint8Array.of(1));
  await to.until(() => to.packets.length > count);
}

function endsHeard({ downs }: Probe): [peer: number, orderly: boolean, afterPackets: number][] {
  return downs.map(({ peer, departure, afterPackets }) => [peer, departure.orderly, afterPackets]);
}

Deno.test("a busy node hears a neighbour's last packet before its end, though others have had the place", {
  ignore,
}, () =>
  withStayer("baa", async (stayer, add) => {
    // With a peer on another host, the socket is read before the memory.
    await greet(stayer, await add());
    const first = await add();
    await greet(stayer, first);
    stayer.hal.interrupts.mask();
    // Their udp links find each other meanwhile.
    while (first.hal.ccp.stats().peers === 1) await delay(1);
    await first.send(stayer.member, Uint8Array.of(2));
    await first.close(true);
    await (await add()).close(true);
    stayer.listen();
    await stayer.until(() => stayer.downs.length > 0);
    assertEquals(endsHeard(stayer), [[first.member, true, 1]]);
  }));

Deno.test("a far node that has closed is not said to have failed because a neighbour has its place", {
  ignore,
}, () =>
  withStayer("ba", async (stayer, add) => {
    const first = await add();
    await greet(stayer, first);
    stayer.hal.interrupts.mask();
    await first.close(true);
    await add();
    stayer.listen();
    await stayer.until(() => stayer.downs.length > 0);
    assertEquals(endsHeard(stayer), [[first.member, true, 0]]);
  }));

Deno.test(
  "a node offers a nap only while all its peers are neighbours",
  { ignore },
  () =>
    withStayer("b", async (stayer, add) => {
      const far = await add(), mayNap = () => stayer.hal.interrupts.nap !== undefined;
      assertEquals(mayNap(), true);
      await greet(stayer, far);
      // One that returned at once would make a node poll that was told not to.
      assertEquals(mayNap(), false);
      await far.close(true);
      await stayer.until(() => stayer.downs.length > 0);
      assertEquals(mayNap(), true);
    }),
);
