#!/usr/bin/env node
// The `paras` command of the npm package. Node.js starts it, and it starts the Deno that was installed beside it.
import { createRequire } from "node:module";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { handOver, handOverArguments } from "./cli/hand_over.ts";
import { configOf, denoArguments } from "./runtime/launcher/deno_command.ts";

/** The `deno` command of that package would drop signals and mpiexec's descriptor, so this goes to the binary. */
function findDeno(): { executable: string; problem?: string } {
  if ("Deno" in globalThis) return { executable: Deno.execPath() };
  try {
    // It also does the work of the package's install script, which npm may have held back.
    return { executable: createRequire(import.meta.url)("deno/install_api.cjs").runInstall() };
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    return {
      executable: "deno",
      problem: code === "MODULE_NOT_FOUND" ? "it is not installed" : message.split("\n")[0],
    };
  }
}

// Most programs have the settings of the working directory, and then need no further process.
const config = configOf(pathToFileURL("program.ts").href);
const args = [...denoArguments("command", config, ["--allow-all"]), ...handOverArguments(config)];
const { executable, problem } = findDeno();
process.exitCode = await handOver(executable, [...args, ...process.argv.slice(2)]).catch((error) => {
  const ofPackage = problem === undefined ? "" : ` from PATH, nor from the npm package "deno" (${problem})`;
  console.error(`paras: Cannot start Deno${ofPackage}: ${error.message}`);
  return 1;
});
