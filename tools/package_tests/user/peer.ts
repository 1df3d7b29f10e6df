// One of two nodes, which call each other. Its arguments are its id, node 0's address and the link.
import process from "node:process";
import { boot, connect, openCollectives, serve } from "paras";
import { exercise } from "./calls.ts";
import * as jobs from "./jobs.ts";

const [id, join, link] = process.argv.slice(2), nodeId = Number(id);
const kernel = await boot({ nodeId, nodeCount: 2, join, secret: "a secret", link: link as "udp" | "mixed" });
await serve(kernel, `jobs ${nodeId}`, jobs);
const other = await exercise(await connect<typeof jobs>(kernel, `jobs ${1 - nodeId}`));
const total = Float64Array.of(nodeId + 1);
await (await openCollectives(kernel)).allreduce(total, "sum");
const { copied } = kernel.stats().received as { copied: number };
const { singleCopies } = kernel.stats().dma as { singleCopies: number };
console.log(JSON.stringify({ other, total: total[0], sharesMemory: copied + singleCopies > 0 }));
await kernel.close();
