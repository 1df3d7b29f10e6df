// The command line of another Deno that runs our code for a user's program. The npm command uses this under Node.js.
import { statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { environmentVariable, isCompiled, isGranted } from "../../../ccp/platform/mod.ts";
import { type ENTRIES, entryUrl, ROOT } from "./layout.ts";

const CONFIG_NAMES = ["deno.json", "deno.jsonc", "package.json"];

/**
 * Caps a node's young generation, which V8 counts as three of these. Left alone it grows by tens of MiB under any
 * steady traffic. The flag --max-semi-space-size in DENO_V8_FLAGS overrides it.
 */
export const SEMI_SPACE_MIB = 2;
export const HEAP_FLAG = `--max-semi-space-size=${SEMI_SPACE_MIB}`;

/** For a program that has no settings of its own. It lets the program import "paras". */
export const OWN_CONFIG: string = fileURLToPath(new URL("deno.json", ROOT));

/** The file that `deno run program` would take its settings from. Deno itself looks only above our entry module. */
export function configOf(program: string): string {
  if (!program.startsWith("file:") || isCompiled()) return OWN_CONFIG;
  for (let folder = dirname(fileURLToPath(program));; folder = dirname(folder)) {
    const found = CONFIG_NAMES.map((name) => join(folder, name)).find(isReadableFile);
    // The members of a checkout all share its settings.
    if (found !== undefined) return found.startsWith(fileURLToPath(ROOT)) ? OWN_CONFIG : found;
    if (folder === dirname(folder)) return OWN_CONFIG;
  }
}

/** Never prompts. */
function isReadableFile(path: string): boolean {
  if (!isGranted({ name: "read", path })) return false;
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

export function configFlags(config: string): string[] {
  // `--config` takes no package.json. In this mode a module finds the packages and the package.json above itself.
  return basename(config) === "package.json"
    ? ["--config", OWN_CONFIG, "--node-modules-dir=manual"]
    : ["--config", config];
}

/** The arguments of `deno` that start an entry. A compiled executable has only one entry, and takes none. */
export function denoArguments(entry: keyof typeof ENTRIES, config: string, permissions: string[]): string[] {
  if (isCompiled()) return [];
  const isTuned = /semi.space/.test(environmentVariable("DENO_V8_FLAGS") ?? "");
  const heap = isTuned ? [] : [`--v8-flags=${HEAP_FLAG}`];
  // Without FFI, Deno's unstable datagrams are twice as fast as those of node:dgram.
  return [
    "run",
    "--quiet",
    "--unstable-net",
    ...heap,
    ...permissions,
    ...configFlags(config),
    fileURLToPath(entryUrl(entry)),
  ];
}
