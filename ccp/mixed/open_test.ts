import { assertEquals } from "@std/assert";
import { testConformance } from "../../hal/conformance.ts";
import type { Hal } from "../../hal/mod.ts";
import { ffiObstacle } from "../platform/ffi.ts";
import { type MixedOptions, openMixed } from "./mod.ts";

const ignore = ffiObstacle() !== undefined;

function openMachine(nodes: Partial<MixedOptions>[]): Promise<Hal[]> {
  const node0 = Promise.withResolvers<string>();
  const shared = { nodeCount: nodes.length, secret: "sesame", silenceMs: 60_000 };
  return Promise.all(nodes.map(async (options, nodeId) => {
    const address = nodeId === 0 ? { onListening: node0.resolve } : { join: await node0.promise };
    return await openMixed({ ...shared, nodeId, ...address, ...options });
  }));
}

const inZones = (zones: string) => [...zones].map((zone) => ({ zone }));
const closeAll = (hals: Hal[]) => Promise.all(hals.map(({ ccp }) => ccp.close(true)));

for (const zones of ["aaa", "aab", "aba"]) {
  testConformance(`mixed, on hosts ${zones}`, () => openMachine(inZones(zones)), { ignore });
}

Deno.test("both ends agree on who shares memory, and two runs with one secret share none", { ignore }, async () => {
  const nodes = [...inZones("abab"), { zone: "a", sharesMemory: false }, { zone: "c" }, { zone: "b" }];
  const [hals, otherRun] = await Promise.all([openMachine(nodes), openMachine(inZones("aa"))]);
  const neighboursOf = ({ ccp }: Hal) => ccp.stats().neighbours;
  assertEquals(hals.map(neighboursOf), [[2], [3, 6], [0], [1, 6], undefined, [], [1, 3]]);
  assertEquals(hals.map(({ ccp }) => ccp.host ?? ccp.nodeId), [0, 1, 0, 1, 4, 5, 1]);
  assertEquals(otherRun.map(neighboursOf), [[1], [0]]);
  await closeAll([...hals, ...otherRun]);
});

const withoutFfi = { permissions: { net: true, ffi: false } };
Deno.test("without FFI the nodes use udp, and say why", withoutFfi, async () => {
  const hals = await openMachine([{}, {}]);
  for (const { name, neighbours, memoryObstacle } of hals.map(({ ccp }) => ccp.stats())) {
    assertEquals([name, neighbours, memoryObstacle], ["mixed", [], ffiObstacle()!.reason]);
  }
  await closeAll(hals);
});
