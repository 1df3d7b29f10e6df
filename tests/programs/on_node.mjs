// A script that launches itself on Node.js, and prints how each launch went. Each node does what its argument names.
import process from "node:process";
import { pathToFileURL } from "node:url";

const never = () => new Promise(() => setInterval(() => {}, 1000));

const ACTS = {
  argv: () => process.argv.slice(2),
  ends() {
    process.once("beforeExit", () => setTimeout(() => console.log("flushed")));
    process.on("exit", (code) => console.log("exit", code));
    process.exitCode = 3;
  },
  exit: () => process.exit(4),
  timer: () => (setTimeout(() => JSON.parse("")), never()),
  reject: () => void Promise.reject(new Error("unhandled")),
  stall: () => new Promise(() => {}),
  stdin: async () => (await process.stdin.toArray()).join(""),
  hoard() {
    for (const rows = [];;) rows.push(new Array(10_000).fill(1.5));
  },
  async signal() {
    const alive = setInterval(() => {}, 1000);
    const heard = new Promise((resolve) => process.once("SIGTERM", resolve));
    // The launcher's own listener lets it be asked until it has learnt of this one.
    const asking = setInterval(() => process.kill(Number(process.env.LAUNCHER_ID), "SIGTERM"), 50);
    return await heard.finally(() => [alive, asking].forEach(clearInterval));
  },
};

export default (_, [name]) => ACTS[name]();

async function main(library, link) {
  const { launch } = await import(library);
  process.env.LAUNCHER_ID = String(process.pid);
  process.on("SIGTERM", () => {});
  for (const name of Object.keys(ACTS)) {
    const results = launch(new URL(import.meta.url), { link, nodes: 1, args: [name] });
    console.log(`${name}: ${await results.then(JSON.stringify, (error) => error.message)}`);
  }
}

if (import.meta.url === pathToFileURL(process.argv[1]).href) await main(...process.argv.slice(2));
