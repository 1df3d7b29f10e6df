// Sets of chosen nodes: by a list, by `split`, and after a failure.
import { setImmediate } from "node:timers/promises";
import { assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import { startNode } from "../../apps/runtime/node.ts";
import { startLoopback } from "../../ccp/mod.ts";
import { type Node, ParasError } from "../../kernel/mod.ts";
import { type Collectives, openCollectives } from "./mod.ts";
import { checkReductions, checkUnequalParts } from "./testing/answers.ts";
import { onEvery, together } from "./testing/machines.ts";

async function checkSet(set: Collectives, nodeId: number, nodes: number[]): Promise<void> {
  assertEquals([set.nodes, set.size, set.rank], [nodes, nodes.length, nodes.indexOf(nodeId)]);
  const ids = new Int32Array(nodes.length);
  await set.allgather(Int32Array.of(nodeId), ids);
  assertEquals([...ids], nodes);
  await checkReductions(set, Float64Array, 2049, "sum", nodes.length - 1);
  await checkUnequalParts(set, Uint8Array, 9, 0);
}

Deno.test("split ranks by key and then by rank, and its sets outlive their parent", () =>
  together(7, async (world, kernel) => {
    const { nodeId } = kernel;
    const half = await world.split(nodeId % 2 - 1, { key: nodeId === 2 ? 1 : nodeId === 5 ? -0.5 : 0 });
    world.close();
    await checkSet(half, nodeId, nodeId % 2 === 0 ? [0, 4, 6, 2] : [5, 1, 3]);
    const rest = await half.split(Number(half.rank === 0));
    await checkSet(rest, nodeId, half.rank === 0 ? [nodeId] : half.nodes.slice(1));
  }));

Deno.test("sets that overlap open and work at the same time, and a failure ends only its own", () =>
  onEvery(4, async (kernel) => {
    const lists = [[3, 1], [1, 2, 3], [1, 2, 3], [2], [0, 1, 2, 3]].filter((nodes) => nodes.includes(kernel.nodeId));
    const sets = await Promise.all(lists.map((nodes) => openCollectives(kernel, { nodes })));
    await assertRejects(() => sets.at(-1)!.broadcast(new Int8Array(1), kernel.nodeId), TypeError, "root");
    await Promise.all(sets.slice(0, -1).map((set, index) => checkSet(set, kernel.nodeId, lists[index])));
  }));

for (const victim of [0, 2]) {
  Deno.test(`the survivors of node ${victim} open a new set and go on`, () =>
    together(5, async (world, kernel, nodes) => {
      await world.barrier();
      if (kernel.nodeId === victim) return await nodes[victim].crash();
      const error = await assertRejects(() => world.barrier().then(() => world.barrier()), ParasError);
      assertEquals([error.code, error.message], ["node-down", `Cannot barrier: node ${victim} is down`]);
      world.close();
      const survivors = world.nodes.filter((node) => node !== victim);
      await checkSet(await openCollectives(kernel, { nodes: survivors }), kernel.nodeId, survivors);
    }));
}

Deno.test("an opening fails at once for a node that has gone, also on a node that comes late", async () => {
  for (const [gone, fails] of [[3, true], [3, false], [0, true], [0, false]] as const) {
    const [early, late] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
    await onEvery(5, async (kernel, nodes) => {
      if (kernel.nodeId === gone) return await (fails ? nodes[gone].crash() : kernel.close());
      if (kernel.nodeId === 4) await early.promise;
      for (let attempt = 0; attempt < 2; attempt++) {
        const open = () => openCollectives(kernel, { timeout: Infinity });
        const error = await assertRejects(open, ParasError, `node ${gone} ${fails ? "is down" : "has closed"}`);
        assertEquals(error.code, fails ? "node-down" : "port-dead");
      }
      if (kernel.nodeId === 2) early.resolve();
      if (kernel.nodeId === 4) late.resolve();
      await late.promise;
    });
  }
});

Deno.test("an opening that times out names the node that never came, and can be tried again", async () => {
  const gaveUp = Promise.withResolvers<void>();
  await onEvery(2, async (kernel) => {
    if (kernel.nodeId === 1) await gaveUp.promise;
    else {
      const open = () => openCollectives(kernel, { timeout: 20 });
      await assertRejects(open, ParasError, "Cannot open collectives: timed out waiting for node 1");
      const controller = new AbortController();
      const aborted = openCollectives(kernel, { signal: controller.signal }).catch((error) => error);
      controller.abort(new Error("enough"));
      assertStrictEquals(await aborted, controller.signal.reason);
      gaveUp.resolve();
    }
    await checkSet(await openCollectives(kernel), kernel.nodeId, [0, 1]);
  });
});

Deno.test("a bad list of nodes is named", () =>
  onEvery(2, async (kernel) => {
    const { nodeId } = kernel;
    const mistakes: [unknown, string][] = [
      ["01", `nodes must be an array, not "01"`],
      [[nodeId, 2], "nodes must be ids from 0 to 1, not 2"],
      [[nodeId, nodeId], `node ${nodeId} is listed twice`],
      [[1 - nodeId], `nodes must include the caller, node ${nodeId}`],
      [[nodeId, 1 - nodeId], "node 0 listed [0,1], but node 1 listed [1,0]"],
    ];
    for (const [nodes, text] of mistakes) {
      await assertRejects(() => openCollectives(kernel, { nodes: nodes as number[] }), Error, text);
    }
  }));

Deno.test("in an open machine a set is of the present nodes, and a place's next holder can be in the next", async () => {
  const capacity = 6, admit = startLoopback(capacity);
  const join = async (member: number): Promise<Node> => {
    const node = startNode(admit(member));
    await node.joined;
    return node;
  };
  const [host, stayer] = [await join(0), await join(4)];
  for (let holder = 0; holder < 3; holder++) {
    const leaver = await join(2 + holder * capacity);
    await Promise.all([host, leaver, stayer].map(async (node) => {
      const { kernel } = node;
      using world = await openCollectives(kernel);
      await checkSet(world, kernel.nodeId, [0, 2, 4]);
      if (kernel.nodeId !== 0) await checkSet(await openCollectives(kernel, { nodes: [4, 2] }), kernel.nodeId, [4, 2]);
      await checkSet(await world.split(0, { key: -world.rank }), kernel.nodeId, [4, 2, 0]);
      await world.barrier();
      if (node === leaver) return await node.crash();
      await assertRejects(() => world.barrier().then(() => world.barrier()), ParasError, "node 2 is down");
      await assertRejects(() => openCollectives(kernel, { nodes: [2, kernel.nodeId] }), ParasError, "node 2 is down");
      await checkSet(await openCollectives(kernel, { nodes: await kernel.nodes() }), kernel.nodeId, [0, 4]);
    }));
  }
  for (const { kernel } of [stayer, host]) await kernel.close();
});

Deno.test("an opening ends with its kernel", () =>
  onEvery(3, async (kernel) => {
    const opening = openCollectives(kernel, { nodes: [[0, 2], [1, 0], [2, 1]][kernel.nodeId] });
    const refused = assertRejects(() => opening, ParasError, "Cannot open collectives");
    await setImmediate();
    await Promise.all([kernel.close(), refused]);
  }));
