// Every operation against its serial answer. All the nodes of a set run these together.
import { assertEquals } from "@std/assert";
import type { Collectives, TypedArray } from "../api.ts";
import { type ArrayClass, assertSameBits, asTree, combined, joined, type Named } from "./serial.ts";
import { range, sample, tile } from "./serial.ts";

const known = new Map<string, TypedArray>();

/** The nodes of a loopback machine would all work out the same. */
function once(key: unknown[], make: () => TypedArray): TypedArray {
  if (!known.has(String(key))) known.set(String(key), make());
  return known.get(String(key))!;
}

function periodOf(Class: ArrayClass, seed: number): TypedArray {
  return once([Class.name, seed], () => sample(Class, seed));
}

export async function checkReductions(
  world: Collectives,
  Class: ArrayClass,
  length: number,
  reduction: Named,
  root: number,
): Promise<void> {
  const { rank, size } = world;
  const pair = (a: TypedArray, b: TypedArray) => combined(reduction, a, b);
  const periods = range(size).map((rank) => periodOf(Class, rank));
  const total = tile(once([Class.name, reduction, "of", size], () => asTree(periods, pair)), length);
  const prefix = (count: number) =>
    tile(once([Class.name, reduction, "up to", count], () => periods.slice(0, count).reduce(pair)), length);
  const mine = tile(periods[rank], length);
  const check = async (what: string, call: (data: TypedArray) => Promise<void>, expected: TypedArray) => {
    const data = tile(periods[rank], length);
    await call(data);
    assertSameBits(data, expected, `${what} "${reduction}" on rank ${rank} of ${size}`);
  };
  await check("allreduce", (data) => world.allreduce(data, reduction), total);
  await check("reduce", (data) => world.reduce(data, reduction, root), rank === root ? total : mine);
  await check("scan", (data) => world.scan(data, reduction), prefix(rank + 1));
  await check("exscan", (data) => world.exscan(data, reduction), rank === 0 ? mine : prefix(rank));
  // The shares are unequal, and rank 1 has none unless it is the last.
  const cut = (rank: number) => rank === size ? length : Math.floor(length * ((rank === 2 ? 1 : rank) / size) ** 2);
  const into = new Class(cut(rank + 1) - cut(rank));
  await check("reduceScatter's data", (data) => world.reduceScatter(data, into, reduction), mine);
  assertSameBits(into, total.subarray(cut(rank), cut(rank + 1)), `reduceScatter on rank ${rank} of ${size}`);
}

export async function checkEqualParts(world: Collectives, Class: ArrayClass, length: number, root: number) {
  const { rank, size } = world, isRoot = rank === root;
  const dataOf = (seed: number) => tile(periodOf(Class, seed), length);
  const all = joined(range(size).map(dataOf));
  const data = dataOf(rank);
  await world.broadcast(data, root);
  assertSameBits(data, dataOf(root), "broadcast");
  await world.scatter(isRoot ? all : undefined, data, root);
  assertSameBits(data, dataOf(rank), "scatter");
  const into = new Class(all.length);
  await world.gather(data, isRoot ? into : undefined, root);
  if (isRoot) assertSameBits(into, all, "gather");

  const sent = joined(range(size).map((to) => dataOf(rank * size + to)));
  await world.alltoall(sent, into);
  assertSameBits(into, joined(range(size).map((from) => dataOf(from * size + rank))), "alltoall");
  await world.alltoall(into, into);
  assertSameBits(into, sent, "alltoall in place");
  const own = into.subarray(rank * length, (rank + 1) * length);
  own.set(data as never);
  await world.allgather(root % 2 === 0 ? own : data, into);
  assertSameBits(into, all, "allgather");
}

export async function checkUnequalParts(world: Collectives, Class: ArrayClass, length: number, root: number) {
  const { rank, size } = world;
  const partOf = (from: number, to: number) =>
    tile(periodOf(Class, from * size + to), [length, 0, Math.min(length, 1), length >> 1][(from + 2 * to + root) % 4]);
  const outgoing = range(size).map((to) => partOf(rank, to));
  const check = (parts: TypedArray[], to: number, what: string) => {
    assertEquals(parts.length, size);
    parts.forEach((part, from) => assertSameBits(part, partOf(from, to), what));
    assertEquals(parts.filter(({ buffer }) => outgoing.some((part) => part.buffer === buffer)), []);
  };
  assertSameBits(await world.scatterv(rank === root ? outgoing : undefined, root), partOf(root, rank), "scatterv");
  const gathered = await world.gatherv(outgoing[0], root);
  if (rank === root) check(gathered!, 0, "gatherv");
  else assertEquals(gathered, undefined);
  check(await world.allgatherv(outgoing[0]), 0, "allgatherv");
  check(await world.alltoallv(outgoing), rank, "alltoallv");
}

/** Each three elements are the map x => ax + b and a count. Composing them is not commutative, nor by element. */
export async function checkFunction(world: Collectives, mapCount: number, root: number): Promise<void> {
  const { rank, size } = world, length = 3 * mapCount;
  const compose = (total: Int32Array, next: Int32Array): void => {
    assertEquals([total.length, next.length], [length, length]);
    for (let i = 0; i < length; i += 3) {
      total[i] = Math.imul(total[i], next[i]);
      total[i + 1] = Math.imul(total[i + 1], next[i]) + next[i + 1];
      total[i + 2] += next[i + 2];
    }
  };
  const dataOf = (rank: number) => tile(Int32Array.of(2 * rank + 3, rank ** 3 + 5, 1), length);
  const upTo = (count: number) => range(count).map(dataOf).reduce((total, next) => (compose(total, next), total));
  const calls: [string, (data: Int32Array) => Promise<void>, Int32Array][] = [
    ["allreduce", (data) => world.allreduce(data, compose), upTo(size)],
    ["reduce", (data) => world.reduce(data, compose, root), rank === root ? upTo(size) : dataOf(rank)],
    ["scan", (data) => world.scan(data, compose), upTo(rank + 1)],
    ["exscan", (data) => world.exscan(data, compose), upTo(Math.max(rank, 1))],
  ];
  for (const [what, call, expected] of calls) {
    const data = dataOf(rank);
    await call(data);
    assertSameBits(data, expected, `${what} by a function on rank ${rank} of ${size}`);
  }
  const cut = (rank: number) => Math.floor(length * rank / size);
  const data = dataOf(rank), into = data.subarray(0, cut(rank + 1) - cut(rank));
  await world.reduceScatter(data, into, compose);
  assertSameBits(into, upTo(size).subarray(cut(rank), cut(rank + 1)), "reduceScatter by a function, in place");
}
