// Where this code is: source files in a checkout, or their bundle in a package or an executable.

export const IS_BUNDLED: boolean = !import.meta.url.endsWith(".ts");

/** The folder that holds all our code. In a bundle this module is shared, so it is in a chunk at the top. */
export const ROOT: URL = new URL(IS_BUNDLED ? "./" : "../../../", import.meta.url);

/** The modules that are found by their path, which is the same in a bundle. */
export const ENTRIES = {
  library: "mod",
  command: "apps/main",
  cli: "apps/cli/mod",
  host: "apps/runtime/launcher/host_main",
  poolWorker: "apps/runtime/pool/worker_main",
  npm: "apps/npm_main",
} as const;

export function entryUrl(entry: keyof typeof ENTRIES): URL {
  return ownModuleUrl(ENTRIES[entry]);
}

/** `path` counts from ROOT and has no extension. A bundle has the module only if it was one of its entries. */
export function ownModuleUrl(path: string): URL {
  return new URL(path + (IS_BUNDLED ? ".js" : ".ts"), ROOT);
}

/** The module that an executable of ours starts from, under ROOT. */
export const EXECUTABLE_ENTRY = "executable.js";

/** Where an executable keeps the bundle of the user's program, under ROOT. */
export const PROGRAM_FOLDER = "program/";
