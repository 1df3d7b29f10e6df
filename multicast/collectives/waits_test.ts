// What a call that cannot go on says of itself, and how it ends.
import { setImmediate } from "node:timers/promises";
import { assertEquals, assertRejects } from "@std/assert";
import { type Node, ParasError } from "../../kernel/mod.ts";
import { openCollectives } from "./mod.ts";
import { onEvery, together } from "./testing/machines.ts";

/** Every message of a loopback machine has arrived within a few turns. */
async function settle(): Promise<void> {
  for (let turn = 0; turn < 20; turn++) await setImmediate();
}

function shownWaits(node: Node): string[] {
  const shown = node.waits().filter(({ isHidden }) => !isHidden);
  return shown.map(({ description, awaitedNodes }) => `${description} for ${awaitedNodes}`);
}

Deno.test("a stuck call is one wait, which names the call and the nodes that it has not heard from", () =>
  together(4, async (world, { nodeId }, nodes) => {
    await world.barrier();
    if (nodeId === 1) {
      await settle();
      assertEquals(nodes.map(shownWaits), [["allreduce for 1,2,3"], [], ["allreduce for 0,1"], ["allreduce for 0,1"]]);
    }
    await world.allreduce(new Float64Array(3), "sum", { timeout: 60_000 });
  }));

Deno.test("an opening that is stuck names the nodes that have not come", () =>
  onEvery(3, async (kernel, nodes) => {
    if (kernel.nodeId === 1) {
      await settle();
      assertEquals(nodes.map(shownWaits), [["open collectives for 1"], [], ["open collectives for 0,1"]]);
    }
    await openCollectives(kernel);
  }));

Deno.test("a timeout names the node that has not come, by its id", async () => {
  const timedOut = Promise.withResolvers<void>();
  await onEvery(5, async (kernel) => {
    if (kernel.nodeId === 0) return;
    const world = await openCollectives(kernel, { nodes: [4, 3, 2, 1] });
    if (kernel.nodeId === 3) return await timedOut.promise.then(() => world.close());
    if (kernel.nodeId !== 4) return await assertRejects(() => world.barrier(), ParasError);
    await settle();
    const { message } = await assertRejects(() => world.barrier({ timeout: 1 }), ParasError).finally(timedOut.resolve);
    return assertEquals(message, "Cannot barrier: node 4 timed out after 1 ms, with no word from node 3");
  });
});

Deno.test("a call's timeout and signal end with it, and the next call's still work", () =>
  together(2, async (world) => {
    const controller = new AbortController();
    await world.barrier({ signal: controller.signal });
    const next = world.rank === 0 ? world.barrier() : settle().then(() => world.barrier());
    controller.abort();
    await next;
    if (world.rank === 0) await assertRejects(() => world.barrier({ timeout: 1 }), ParasError, "timed out");
  }));

Deno.test("a timeout ends a call whose envelope cannot leave", () =>
  together(2, async (world, kernel) => {
    await world.barrier();
    if (world.rank === 1) return await assertRejects(() => world.barrier(), ParasError, "node 0 timed out");
    const asyncSend = kernel.asyncSend.bind(kernel);
    kernel.asyncSend = (to, data, options) =>
      typeof data === "string" ? asyncSend(to, data, options) : new Promise(() => {});
    await settle();
    return await assertRejects(() => world.barrier({ timeout: 1 }), ParasError, "timed out");
  }));

Deno.test("a call that times out leaves no send for `close` to wait for", () =>
  together(2, async (world, _, [first]) => {
    await world.barrier();
    if (world.rank === 1) return;
    await assertRejects(() => world.allreduce(new Float64Array(2048), "sum", { timeout: 1 }), ParasError, "timed out");
    assertEquals(shownWaits(first), []);
  }, { poolPackets: 8 }));
