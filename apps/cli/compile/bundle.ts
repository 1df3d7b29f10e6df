// The JavaScript that goes into the package and into executables.
import { cp } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { configFlags, configOf, OWN_CONFIG } from "../../runtime/launcher/deno_command.ts";
import { ENTRIES, IS_BUNDLED, ownModuleUrl, ROOT } from "../../runtime/launcher/layout.ts";
import { cannotRun, HOW_TO_EXPORT } from "../../runtime/launcher/program.ts";
import { BUILTIN_MODULES } from "../builtins.ts";
import { runTool } from "./tool.ts";

const INLINE_MAP = /(?<=\n\/\/# sourceMappingURL=data:application\/json;base64,)\S+(?=\s*$)/;
/** The two ways in which the bundler writes one. */
const DEFAULT_EXPORT = /^ *\S+ as default,?$|^export default /m;

/**
 * Split into chunks, so that a node loads only its own link, and a program that imports "paras" shares the kernel that
 * runs it. Not minified, so that stacks and profiles keep their names. `moreModules` become entries too.
 */
export async function bundleKernel(folder: string, moreModules: string[] = []): Promise<void> {
  if (IS_BUNDLED) return await cp(ROOT, folder, { recursive: true, filter: (path) => !path.endsWith(".d.ts") });
  const entries = [...Object.values(ENTRIES), ...BUILTIN_MODULES, ...moreModules]
    .map((path) => fileURLToPath(ownModuleUrl(path)));
  // The bundle names its sources from the working directory.
  await bundle(
    "the kernel",
    ["--config", OWN_CONFIG, "--code-splitting", "--outdir", folder, ...entries],
    fileURLToPath(ROOT),
  );
  const config = {
    imports: { paras: `./${ENTRIES.library}.js` },
    unstable: ["net"],
    lock: false,
    nodeModulesDir: "none",
  };
  await Deno.writeTextFile(join(folder, "deno.json"), JSON.stringify(config));
}

/** Bundles a program with all that it imports but "paras", under its own settings. */
export async function bundleProgram(program: string, path: string): Promise<void> {
  await bundle("the program", [
    ...configFlags(configOf(program)),
    "--external=paras",
    "--sourcemap=inline",
    "-o",
    path,
    program,
  ]);
  const bundled = await Deno.readTextFile(path);
  if (!DEFAULT_EXPORT.test(bundled)) {
    const name = program.startsWith("file:") ? fileURLToPath(program) : program;
    throw cannotRun(name, `it has no default export; ${HOW_TO_EXPORT}`, "compile");
  }
  // Stacks are to name the files as they were here, wherever the bundle is unpacked.
  const text = bundled.replace(INLINE_MAP, (encoded) => {
    const { sourcesContent: _, ...map } = JSON.parse(new TextDecoder().decode(Uint8Array.fromBase64(encoded)));
    map.sources = map.sources.map((source: string) => new URL(source, pathToFileURL(path)).href);
    return new TextEncoder().encode(JSON.stringify(map)).toBase64();
  });
  await Deno.writeTextFile(path, text);
}

async function bundle(what: string, args: string[], cwd?: string): Promise<void> {
  await runTool(`bundle ${what}`, Deno.execPath(), ["bundle", "--quiet", ...args], cwd);
}
