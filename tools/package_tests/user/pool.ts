// Uses a pool on the link that its argument names, and prints the runtime of the workers.
import { rejects, strictEqual } from "node:assert";
import process from "node:process";
import { createPool, type Link } from "paras";
import { exercise } from "./calls.ts";
import type * as jobs from "./jobs.ts";

const link = process.argv[2] as Link;
const pool = await createPool<typeof jobs>(new URL("./jobs.ts", import.meta.url), { size: 1, link });
console.log(await exercise(pool.run));
await rejects(pool.run.exit(), /code 7/);
const giveUp = new AbortController();
await rejects(pool.run({ signal: giveUp.signal }).spin(() => giveUp.abort()), { name: "AbortError" });
strictEqual(await pool.run.add(2, 2), 4);
// Left open: an idle pool does not keep the process alive.
