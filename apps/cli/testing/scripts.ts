// Scripts that do the same under `deno run` and as a node. The first argument names one.
import { spawnSync } from "node:child_process";
import process from "node:process";

function printEndEvents(): void {
  for (const name of ["beforeunload", "unload"]) addEventListener(name, () => console.log(name), { once: true });
  for (const name of ["beforeExit", "exit"]) process.once(name, () => console.log(name));
}

export const SCRIPTS: Record<string, () => unknown> = {
  "ends in order, with the code that it set"() {
    printEndEvents();
    setTimeout(() => console.log("timer"), 50);
    Deno.exitCode = 3;
  },
  "does more work before its exit, and sets a code at the last"() {
    process.once("beforeExit", () => setTimeout(() => console.log("flushed"), 10));
    addEventListener("unload", () => Deno.exitCode = 4);
  },
  "fails if a handler of its end throws"() {
    addEventListener("unload", () => (console.log("unload"), JSON.parse("{")));
  },
  "calls Deno.exit"() {
    printEndEvents();
    Deno.exitCode = 5;
    Deno.exit();
  },
  "calls process.exit after it has returned"() {
    printEndEvents();
    setTimeout(() => process.exit(6), 200);
  },
  async "uses its arguments, its streams, a subprocess and its own error handlers"() {
    console.log(process.argv.slice(2), Deno.args);
    for await (const chunk of process.stdin) process.stdout.write(chunk);
    spawnSync("echo", ["from a subprocess"], { stdio: "inherit" });
    await new Promise((resolve) => {
      addEventListener("unhandledrejection", (event) => (event.preventDefault(), resolve(console.log(event.reason))));
      Promise.reject("a rejection");
    });
    await new Promise((resolve) => {
      process.on("uncaughtException", (error) => resolve(console.log(error.message)));
      setTimeout(() => JSON.parse("{"));
    });
  },
  async "signals itself"() {
    const alive = setInterval(() => {}, 1000);
    await new Promise((resolve) => (process.once("SIGUSR2", resolve), process.kill(process.pid, "SIGUSR2"))).then(
      console.log,
    );
    clearInterval(alive);
  },
};

export default function main(): unknown {
  return SCRIPTS[Deno.args[0]]();
}

if (import.meta.main) await main();
