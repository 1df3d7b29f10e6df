import process from "node:process";
import { createPool, type Link } from "../../../../mod.ts";

const link = process.argv[2] as Link;
const pool = await createPool<typeof import("./jobs.ts")>(new URL("./jobs.ts", import.meta.url), { size: 1, link });
console.log(await pool.run.hog().catch((error) => error.message));
console.log(await pool.run.echo("done"));
await pool.close();
