// Node.js 22 cannot parse `using`, and Deno's bundler has no setting for a target.
import { readdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import ts from "typescript";
import { bundleKernel } from "../apps/cli/compile/mod.ts";

/** Gives JavaScript that Node.js 22 can parse, from JavaScript or TypeScript as the name says. */
export function forNode(code: string, fileName: string): string {
  const compilerOptions = {
    target: ts.ScriptTarget.ES2024,
    module: ts.ModuleKind.Preserve,
    verbatimModuleSyntax: true,
  };
  return ts.transpileModule(code, { fileName, compilerOptions }).outputText;
}

/** The package's JavaScript. */
export async function bundleForNode(folder: string, moreModules?: string[]): Promise<void> {
  await bundleKernel(folder, moreModules);
  for (const name of await readdir(folder, { recursive: true })) {
    const code = name.endsWith(".js") ? await readFile(join(folder, name), "utf8") : "";
    if (/\busing [\w$]+ (=|of) /.test(code)) await writeFile(join(folder, name), forNode(code, name));
  }
}
