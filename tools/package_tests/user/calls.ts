import { deepStrictEqual as same, rejects } from "node:assert";
import type { Client } from "paras";
import type * as jobs from "./jobs.ts";

/** Calls with values and references of many kinds, and gives the runtime that answered. */
export async function exercise(client: Client<typeof jobs>): Promise<string> {
  const value = { when: new Date(5), big: new Float64Array(1 << 18).fill(0.5), set: new Set([-0, 1n, /é/g]) };
  same([await client.add(1, 2), await client.echo(value)], [3, value]);
  const seen: number[] = [];
  for await (const done of await client.count(3, (done) => void seen.push(-done))) seen.push(done);
  same(seen.sort(), [-3, 0, 1, 2]);
  await rejects(client.fail(), { name: "RangeError", message: "as asked", cause: new Map([[1n, undefined]]) });
  return await client.runtime();
}
