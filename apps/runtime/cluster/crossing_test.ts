// What the mixed link's sockets carry when two hosts with two nodes each move large data.
import { assert } from "@std/assert";
import { openMixed } from "../../../ccp/mixed/mod.ts";
import { ffiObstacle } from "../../../ccp/platform/ffi.ts";
import { openCollectives } from "../../../multicast/collectives/mod.ts";
import { startNode } from "../node.ts";

const BYTES = 256 * 1024;
const DATAGRAM_BYTES = 1400;

Deno.test("on the mixed link, large data crosses to the other host once", {
  ignore: ffiObstacle() !== undefined,
}, async () => {
  const node0 = Promise.withResolvers<string>();
  const shared = { nodeCount: 4, secret: "sesame", silenceMs: 60_000, datagramBytes: DATAGRAM_BYTES };
  const hals = await Promise.all([..."aabb"].map(async (zone, nodeId) => {
    const address = nodeId === 0 ? { onListening: node0.resolve } : { join: await node0.promise };
    return await openMixed({ ...shared, nodeId, zone, ...address });
  }));
  const kernels = hals.map((hal) => startNode(hal, {}).kernel);
  const sentBytes = (): number =>
    hals.map(({ ccp }) => ccp.stats() as Record<string, number>)
      .reduce((sum, { sent, resent }) => sum + (sent - resent) * DATAGRAM_BYTES, 0);
  const assertCrosses = async (what: string, copies: number, work: () => Promise<unknown>[]): Promise<void> => {
    const before = sentBytes();
    await Promise.all(work());
    // Acknowledgements and envelopes are counted as if they were full.
    const crossed = (sentBytes() - before) / BYTES;
    assert(crossed > copies && crossed < 2 * copies, `${what}: ${crossed} copies crossed`);
  };
  try {
    const worlds = await Promise.all(kernels.map((kernel) => openCollectives(kernel)));
    const floats = (parts = 1) => new Float64Array(BYTES / 8 / parts);
    await assertCrosses("broadcast", 1, () => worlds.map((world) => world.broadcast(floats(), 1)));
    await assertCrosses("allgather", 1, () => worlds.map((world) => world.allgather(floats(4), floats())));
    await assertCrosses("allreduce", 2, () => worlds.map((world) => world.allreduce(floats(), "sum")));

    const group = await kernels[0].createMulticast("all"), ports = kernels.map((kernel) => kernel.createPort());
    await Promise.all(kernels.map(async (kernel, node) => (await kernel.openMulticast("all")).join(ports[node])));
    await assertCrosses("multicast", 1, () => [group.send(floats()), ...ports.map((port) => port.blockReceive())]);
  } finally {
    await Promise.all(kernels.map((kernel) => kernel.close()));
  }
});
