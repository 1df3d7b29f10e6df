import { assertEquals, assertRejects } from "@std/assert";
import { startNode } from "../node.ts";
import { boot, type BootOptions, openClusterHal } from "./mod.ts";
import { assertFails } from "./testing/failures.ts";
import { freeAddress } from "./testing/processes.ts";

const machineOf = (nodeCount: number) => ({ nodeCount, join: freeAddress(), secret: "sesame" });

Deno.test("a caller's own mistake is a TypeError or a RangeError", async () => {
  const pair = { ...machineOf(2), nodeId: 1 };
  const wrongTypes = [null, { nodeId: "1" }, { join: 7000 }, { secret: null }, { secretFile: 1 }, { timeout: "1" }, {
    encrypt: "no",
  }];
  for (const options of wrongTypes) await assertRejects(() => boot(options as never), TypeError, "Cannot boot");
  const outOfRange = [
    ...[{ nodeCount: 0 }, { nodeCount: 1025 }, { nodeCount: 1.5 }, { nodeId: 2 }, { timeout: -1 }, { poolPackets: 1 }],
    ...[{ datagramBytes: 1 }, { silenceMs: 0 }, { join: "7000" }, { listen: "localhost" }, { link: "shm" as never }, {
      wait: "idle" as never,
    }],
  ];
  for (const options of outOfRange) await assertRejects(() => boot({ ...pair, ...options }), RangeError);
});

Deno.test("a node with no way to find node 0, or no secret, says which flag is missing", async () => {
  const pair = machineOf(2);
  for (const nodeId of [0, 1]) {
    await assertFails(() => boot({ ...pair, nodeId, join: undefined }), "--join HOST:PORT");
    await assertFails(() => boot({ ...pair, nodeId, join: "127.0.0.1:0" }), "node 0 needs a port");
    await assertFails(() => boot({ ...pair, nodeId, secret: undefined }), "set PARAS_SECRET or give --secret-file");
  }
});

const permissions = { env: false, net: false, read: false };
Deno.test("a missing permission is denied, and its flag named", { permissions }, async () => {
  const node = { nodeId: 0, nodeCount: 2, join: "127.0.0.1:7000" };
  await assertFails(() => boot(), "--allow-env", "denied");
  await assertFails(() => boot({ ...node, secretFile: "secret" }), "--allow-read", "denied");
  await assertFails(() => boot({ ...node, secret: "sesame" }), "--allow-net", "denied");
  await using alone = await boot({ nodeCount: 1 });
  assertEquals(alone.nodeCount, 1);
});

Deno.test("a node that never comes is named", async () => {
  await Promise.all([
    assertFails(() => boot({ ...machineOf(3), nodeId: 0, timeout: 50 }), "nodes 1, 2 never came"),
    assertFails(() => boot({ ...machineOf(3), nodeId: 1, timeout: 50 }), "node 0 did not answer"),
  ]);
});

Deno.test("nodes start in any order, wrong ones are refused by cause, and the machine outlives node 0", async () => {
  const machine = machineOf(3);
  const start = async (options: BootOptions) => startNode(await openClusterHal({ ...machine, ...options }));
  const twins = [start({ nodeId: 1 }), start({ nodeId: 1 })];
  const first = start({ nodeId: 0 });
  await assertFails(() => Promise.race(twins), "duplicate id: another node has already joined as node 1");
  await Promise.all([
    assertFails(() => start({ nodeId: 0 }), `${machine.join}: the port is in use`),
    assertFails(() => start({ nodeId: 2, nodeCount: 4 }), "the node count is 4 here but 3 on node 0"),
    assertFails(() => start({ nodeId: 2, encrypt: false }), "encryption is off here but on at node 0"),
    assertFails(() => start({ nodeId: 2, secret: "barley" }), "the secret is wrong", "denied"),
  ]);
  const [node0, ...others] = await Promise.all([first, Promise.any(twins), start({ nodeId: 2, link: "udp" })]);
  assertEquals([node0, ...others].map(({ kernel }) => (kernel.stats().link as { name: string }).name), [
    "mixed",
    "mixed",
    "udp",
  ]);
  await using sender = others[0].kernel, receiver = others[1].kernel;

  const port = receiver.createPort();
  await port.name("before");
  const id = await sender.locate("before");
  await node0.crash();
  await assertFails(() => port.name("after"), "node 0", "node-down");
  await assertFails(() => sender.locate("before"), "node 0", "node-down");
  await sender.asyncSend(id, "still here");
  assertEquals((await port.blockReceive()).text(), "still here");
});
