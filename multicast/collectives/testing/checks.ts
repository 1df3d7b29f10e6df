// Checks that every node of a machine runs together. As a program, this runs them all.
import { assert, assertEquals, assertRejects } from "@std/assert";
import { type Kernel, ParasError } from "../../../kernel/mod.ts";
import type { Collectives, TypedArray } from "../api.ts";
import { openCollectives } from "../mod.ts";

type Check = (world: Collectives, kernel: Kernel) => Promise<void>;

/** Elements of 4 bytes: none, one, both sides of the switch to DMA, and an odd number. */
const LENGTHS = [0, 1, 4096, 4097, 9001];
const range = (count: number): number[] => Array.from({ length: count }, (_, i) => i);
const ends = ({ nodeCount }: Kernel): Set<number> => new Set([0, 1 % nodeCount, nodeCount - 1]);

function dataOf(node: number, length: number): Int32Array {
  return new Int32Array(length).map((_, i) => node * 1_000_003 + i);
}

function joined(parts: Int32Array[]): Int32Array {
  const all = new Int32Array(parts.length * parts[0].length);
  parts.forEach((part, index) => all.set(part, index * part.length));
  return all;
}

/** Of very different sizes, so that the order of adding shows in the sum. */
function floatsOf(node: number, length: number): Float64Array {
  return new Float64Array(length).map((_, i) => Math.sin(node * 7 + i) * 10 ** ((node + i) % 9));
}

/** The documented order: the first few nodes pair off to leave a power of two, and then a balanced tree. */
function treeSum(values: number[]): number {
  if (values.length === 1) return values[0];
  const pairs = values.length - 2 ** Math.floor(Math.log2(values.length)) || values.length / 2;
  return treeSum([...range(pairs).map((i) => values[2 * i] + values[2 * i + 1]), ...values.slice(2 * pairs)]);
}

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

  async "broadcast, scatter, gather and reduce work from any root"(world, kernel): Promise<void> {
    const { nodeId, nodeCount } = kernel;
    for (const root of ends(kernel)) {
      for (const length of LENGTHS) {
        const isRoot = nodeId === root;
        const all = joined(range(nodeCount).map((node) => dataOf(node, length)));
        const data = dataOf(nodeId, length);
        await world.broadcast(data, root);
        assertEquals(data, dataOf(root, length));
        await world.scatter(isRoot ? all : undefined, data, root);
        assertEquals(data, dataOf(nodeId, length));
        const into = new Int32Array(all.length);
        await world.gather(data, isRoot ? into : undefined, root);
        if (isRoot) assertEquals(into, all);
        await world.reduce(data, "sum", root);
        const sums = data.map((_, i) => range(nodeCount).reduce((sum, node) => sum + all[node * length + i], 0));
        assertEquals(data, isRoot ? sums : dataOf(nodeId, length));
      }
    }
  },

  async "allgather and alltoall work, also in place"(world, { nodeId, nodeCount }): Promise<void> {
    for (const length of [...LENGTHS, 3, 500]) {
      const all = new Int32Array(length * nodeCount);
      const own = all.subarray(nodeId * length, (nodeId + 1) * length);
      own.set(dataOf(nodeId, length));
      await world.allgather(own, all);
      assertEquals(all, joined(range(nodeCount).map((node) => dataOf(node, length))));

      const data = joined(range(nodeCount).map((to) => dataOf(nodeId * nodeCount + to, length)));
      await world.alltoall(data, all);
      assertEquals(all, joined(range(nodeCount).map((from) => dataOf(from * nodeCount + nodeId, length))));
      await world.alltoall(all, all);
      assertEquals(all, data);
    }
  },

  async "every reduction works on every element type"(world, { nodeId, nodeCount }): Promise<void> {
    const exact: Record<string, (a: bigint, b: bigint) => bigint> = {
      sum: (a, b) => a + b,
      product: (a, b) => a * b,
      min: (a, b) => a < b ? a : b,
      max: (a, b) => a > b ? a : b,
    };
    const types = [
      ...[Float16Array, Float32Array, Float64Array].map((type) => ({ type, big: 1n })),
      ...[Int8Array, Uint8Array, Int16Array, Uint16Array].map((type) => ({ type, big: 101n })),
      ...[Int32Array, Uint32Array].map((type) => ({ type, big: 2n ** 31n - 99n })),
      ...[BigInt64Array, BigUint64Array].map((type) => ({ type, big: 2n ** 63n - 99n })),
    ];
    for (const { type, big } of types) {
      const element = (value: bigint) => type.name.startsWith("Big") ? value : Number(BigInt.asIntN(32, value));
      const arrayOf = (values: bigint[]): TypedArray => Reflect.construct(type, [values.map(element)]);
      const valuesOf = (node: number): bigint[] => [BigInt(1 + node % 2), big + BigInt(node % 2)];
      for (const reduction of ["sum", "product", "min", "max"] as const) {
        const data = arrayOf(valuesOf(nodeId));
        await world.allreduce(data, reduction);
        const expected = [0, 1].map((i) => range(nodeCount).map((node) => valuesOf(node)[i]).reduce(exact[reduction]));
        assertEquals(data, arrayOf(expected), `${reduction} of ${type.name}`);
      }
    }
  },

  async "floats are added in one order, whatever the length or root"(world, { nodeId, nodeCount }): Promise<void> {
    const period = floatsOf(nodeId, 16), all = range(nodeCount).map((node) => floatsOf(node, 16));
    const sums = period.map((_, i) => treeSum(all.map((floats) => floats[i])));
    // The last is longer than a segment.
    for (const length of [16, 2049, 140_001]) {
      const data = new Float64Array(length).map((_, i) => period[i % 16]);
      const expected = data.map((_, i) => sums[i % 16]);
      const atRoot = data.slice();
      await world.allreduce(data, "sum");
      assertEquals(data, expected);
      await world.reduce(atRoot, "sum", 1 % nodeCount);
      if (nodeId === 1 % nodeCount) assertEquals(atRoot, expected);
    }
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
    const mismatches: [string, (world: Collectives, isOdd: boolean) => Promise<void>][] = [
      ["barrier()", (world, isOdd) => isOdd ? world.barrier() : world.broadcast(small, 0)],
      ["Float64Array(50000)", (world, isOdd) => world.allreduce(isOdd ? large : small, "sum")],
      ["Float64Array(49999)", (world, isOdd) => world.broadcast(large.subarray(Number(isOdd)), 0)],
      ["BigInt64Array(2)", (world, isOdd) => world.broadcast(isOdd ? new BigInt64Array(2) : small, 0)],
      [`"max"`, (world, isOdd) => world.allreduce(small, isOdd ? "max" : "sum")],
      // Each takes another for the root, so all would wait.
      ["root", (world) => world.broadcast(large, (kernel.nodeId + 1) % kernel.nodeCount)],
      ["must be a typed array", (world, isOdd) => world.allreduce(isOdd ? [1, 2] as never : small, "sum")],
    ];
    for (const odd of ends(kernel)) {
      for (const [text, call] of mismatches) {
        using world = await openCollectives(kernel);
        await assertRejects(() => call(world, kernel.nodeId === odd), TypeError, text);
        await assertRejects(() => world.barrier(), TypeError, text);
      }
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

/** Ends with the failure of node 1, and returns what this node then heard. */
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
  return `${code}: ${message}`;
}
