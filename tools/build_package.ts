// Fills dist/ with what the npm package ships: the bundle, its type declarations, and the entries for Node.js.
import { cp, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { bundleForNode } from "./for_node.ts";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const DIST = join(ROOT, "dist");
/** A project whose own settings lack these still passes its type check. */
const LIBRARIES = '/// <reference lib="es2022" />\n/// <reference lib="esnext.disposable" />\n';

/** Only the declarations that the root module leads to. `deno check` has checked the source, with Deno's own types. */
function writeDeclarations(): void {
  const emitted = new Map<string, string>();
  ts.createProgram([join(ROOT, "mod.ts")], {
    target: ts.ScriptTarget.ESNext,
    module: ts.ModuleKind.NodeNext,
    allowImportingTsExtensions: true,
    declaration: true,
    emitDeclarationOnly: true,
    noCheck: true,
    strict: true,
    types: [],
    rootDir: ROOT,
    outDir: DIST,
  }).emit(undefined, (path, text) => emitted.set(join(path), text));
  const entry = join(DIST, "mod.d.ts"), reached = new Set([entry]);
  for (const path of reached) {
    const text = emitted.get(path);
    if (text === undefined) throw new Error(`Cannot declare the package: TypeScript gave no ${path}`);
    // Found by the compiler, as an example in a comment may import too.
    const imports = ts.preProcessFile(text).importedFiles.map(({ fileName }) => fileName).filter((name) =>
      name.endsWith(".ts")
    );
    for (const name of imports) reached.add(join(dirname(path), name.replace(/ts$/, "d.ts")));
    const renamed = text.replace(
      /"([^"\n]+)\.ts"/g,
      (quoted, stem) => imports.includes(`${stem}.ts`) ? `"${stem}.js"` : quoted,
    );
    Deno.mkdirSync(dirname(path), { recursive: true });
    Deno.writeTextFileSync(path, (path === entry ? LIBRARIES : "") + renamed);
  }
}

await rm(DIST, { recursive: true, force: true });
await bundleForNode(DIST);
writeDeclarations();
await cp(new URL("node_entries", import.meta.url), DIST, { recursive: true });
