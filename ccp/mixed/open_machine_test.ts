import { assertEquals } from "@std/assert";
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
