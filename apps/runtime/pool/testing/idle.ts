// Never closes its pool. It must print its results, and then end.
import process from "node:process";
import { createPool, type Link } from "../../../../mod.ts";

const link = process.argv[2] as Link;
const pool = await createPool<typeof import("./jobs.ts")>(new URL("./jobs.ts", import.meta.url), { size: 1, link });
if (link !== "loopback") pool.run.exit(3).catch((error) => console.log(error.code));
pool.run.echo("done").then(console.log);
