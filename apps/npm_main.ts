#!/usr/bin/env node
// The `paras` command of the npm package. Node.js starts it, and it starts the Deno that was installed beside it.
import { createRequire } from "node:module";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { handOver, handOverArguments } from "./cli/hand_over.ts";
import { configOf, denoArguments } from "./runtime/launcher/deno_command.ts";

/** The `deno` command of that package would drop signals and mpiexec's descriptor, so this goes to the binary. */
function findDeno(): string {
  if ("Deno" in globalThis) return Deno.execPath();
  try {
    // It also does the work of the package's install script, which npm may have held back.
    return createRequire(import.meta.url)("deno/install_api.cjs").runInstall();
  } catch {
    return "deno";
  }
}

// Most programs have the settings of the working directory, and then need no further process.
const config = configOf(pathToFileURL("program.ts").href);
const args = [...denoArguments("command", config, ["--allow-all"]), ...handOverArguments(config)];
process.exitCode = await handOver(findDeno(), [...args, ...process.argv.slice(2)]).catch((error) => {
  console.error(`paras: Cannot start Deno, from the npm package "deno" or from PATH: ${error.message}`);
  return 1;
});
