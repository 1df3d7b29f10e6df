// Checks that every node of a machine runs together. As a program, this runs them all.
import { assert, assertEquals, assertRejects } from "@std/assert";
import { type Kernel, ParasError } from "../../../kernel/mod.ts";
import type { Collectives } from "../api.ts";
import { openCollectives } from "../mod.ts";
import { checkEqualParts, checkReductions, checkUnequalParts } from "./answers.ts";

type Check = (world: Collectives, kernel: Kernel) => Promise<void>;

const ends = ({ nodeCount }: Kernel): Set<number> => new Set([0, 1 % nodeCount, nodeCount - 1]);

export const CHECKS: Record<string, Check> = {
  async "no node leaves a barrier before the last has come"(world, kernel): Promise<void> {
    using port = kernel.createPort();
    const ids = new Float64Array(kernel.nodeCount);
    await world.allgather(Float64Array.of(port.id), ids);
    for (const late of ends(kernel)) {
      const told = kernel.nodeId === late ? Array.from(ids, (id) => kernel.syncSend(id, "coming")) : [];
      let hasHeard = false;
      const heard = port.blockReceive().then(() => hasHeard = true);
      await Promise.all(told);
      await world.barrier();
      assert(hasHeard);
      await heard;
      await world.barrier();
    }
  },

  async "small and large data give the serial answers"(world): Promise<void> {
    const root = world.size - 1;
    for (const length of [3, 20_001]) {
      await checkReductions(world, Float64Array, length, "sum", root);
      await checkEqualParts(world, Int32Array, length, root);
      await checkUnequalParts(world, Float32Array, length, root);
    }
    // The longest envelope takes more packets than a small pool has.
    await checkReductions(world, Float64Array, 2048, "product", 0);
  },

  async "different NaNs reduce to the same bits on every node"(world, { nodeId, nodeCount }): Promise<void> {
    const bits = BigUint64Array.of(0x7ff8_0000_0000_0001n + BigInt(nodeId));
    await world.allreduce(new Float64Array(bits.buffer), "sum");
    const all = new BigUint64Array(nodeCount);
    await world.allgather(bits, all);
    assertEquals(new Set(all).size, 1);
  },

  async "calls that do not match fail on every node, and say how"(_, kernel): Promise<void> {
    if (kernel.nodeCount === 1) return;
    const small = new Float64Array(2), large = new Float64Array(50_000);
    const mismatches: [string, (world: Collectives, isOdd: boolean) => Promise<unknown>][] = [
      ["barrier()", (world, isOdd) => isOdd ? world.barrier() : world.broadcast(small, 0)],
      ["Float64Array(50000)", (world, isOdd) => world.allreduce(isOdd ? large : small, "sum")],
      ["Float64Array(49999)", (world, isOdd) => world.broadcast(large.subarray(Number(isOdd)), 0)],
      ["BigInt64Array(2)", (world, isOdd) => world.broadcast(isOdd ? new BigInt64Array(2) : small, 0)],
      [`"max"`, (world, isOdd) => world.allreduce(small, isOdd ? "max" : "sum")],
      ["a function", (world, isOdd) => world.scan(small, isOdd ? () => {} : "sum")],
      ["exscan(", (world, isOdd) => isOdd ? world.exscan(small, "sum") : world.scan(small, "sum")],
      ["allgatherv(Int8Array)", (world, isOdd) => world.allgatherv(isOdd ? new Int8Array(1) : large)],
      ["split()", (world, isOdd) => isOdd ? world.split(0) : world.barrier()],
      // Each takes another for the root, so all would wait.
      ["root", (world) => world.broadcast(large, (kernel.nodeId + 1) % kernel.nodeCount)],
      ["must be a typed array", (world, isOdd) => world.allreduce(isOdd ? [1, 2] as never : small, "sum")],
    ];
    for (const [index, [text, call]] of mismatches.entries()) {
      using world = await openCollectives(kernel);
      await assertRejects(() => call(world, kernel.nodeId === index % kernel.nodeCount), TypeError, text);
      await assertRejects(() => world.barrier(), TypeError, text);
    }
  },

  async "a node that closes lets the others finish its last call, and fails their next"(world, kernel): Promise<void> {
    const data = new Float64Array(50_000).fill(1);
    await world.allreduce(data, "sum");
    assertEquals(data.at(-1), kernel.nodeCount);
    const last = kernel.nodeCount - 1;
    if (kernel.nodeId === last) return;
    const error = await assertRejects(() => world.allreduce(data, "sum"), ParasError, `node ${last} has closed`);
    assertEquals(error.code, "port-dead");
  },
};

export async function runCheck(kernel: Kernel, check: Check): Promise<void> {
  using world = await openCollectives(kernel);
  await check(world, kernel);
}

/** Ends with the failure of node 1 of 3, which the others outlive. Returns what this node heard of it. */
export default async function (kernel: Kernel): Promise<string> {
  for (const check of Object.values(CHECKS)) await runCheck(kernel, check);
  const world = await openCollectives(kernel);
  using port = kernel.createPort();
  if (kernel.nodeId === 1) {
    await port.name("doomed");
    for (let node = 1; node < kernel.nodeCount; node++) await port.blockReceive();
    throw new Error("planned failure");
  }
  await kernel.asyncSend(await kernel.locate("doomed"), "ready");
  const { code, message } = await assertRejects(() => world.barrier(), ParasError);
  using survivors = await openCollectives(kernel, { nodes: [2, 0] });
  await checkReductions(survivors, Int32Array, 20_001, "sum", 0);
  return `${code}: ${message}`;
}
