// Fills dist/ with what the npm package ships: the bundle, its type declarations, and a notice for Node.js.
import { rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { bundleKernel } from "../apps/cli/compile/mod.ts";
import * as library from "../mod.ts";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const DIST = join(ROOT, "dist");
const RELATIVE_IMPORT = /(from |import\()"(\.[^"]*)\.ts"/g;
const NEEDS_DENO =
  'The package "paras" needs Deno, and this is not Deno. Use "npx paras run program.ts" or "npx deno run -A script.ts".';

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
  const reached = new Set([join(DIST, "mod.d.ts")]);
  for (const path of reached) {
    const text = emitted.get(path);
    if (text === undefined) throw new Error(`Cannot declare the package: TypeScript gave no ${path}`);
    for (const [, , module] of text.matchAll(RELATIVE_IMPORT)) reached.add(join(dirname(path), `${module}.d.ts`));
    Deno.mkdirSync(dirname(path), { recursive: true });
    Deno.writeTextFileSync(path, text.replace(RELATIVE_IMPORT, '$1"$2.js"'));
  }
}

/** It has the library's names, or an import of one would fail before the notice is thrown. */
function writeNotice(): void {
  const text = `throw new Error(${JSON.stringify(NEEDS_DENO)});\nexport let ${Object.keys(library).join(", ")};\n`;
  Deno.writeTextFileSync(join(DIST, "needs_deno.js"), text);
}

await rm(DIST, { recursive: true, force: true });
await bundleKernel(DIST);
writeDeclarations();
writeNotice();
