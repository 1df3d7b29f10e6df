// Makes our own tests run on Node.js, against the package's bundle. They reach below the public API, so each module
// that they import is one more entry of the bundle. They themselves keep their names, so that they find each other.
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import { pathToFileURL } from "node:url";
import config from "../../deno.json" with { type: "json" };
import { bundleForNode, forNode } from "../for_node.ts";
import { CHECKOUT } from "./project.ts";

const STAND_IN = "tools/package_tests/deno_stand_in.ts";
const IS_TEST = /_test\.ts$|\/testing\/|^(tests|tools)\/|^hal\/conformance/;
const IMPORT = /(?<=\bfrom |^import |\bimport\()"([^"]+)"/gm;
const MAPPED: Record<string, string | undefined> = config.imports;

/** `files` are tests, and the programs that they start. What those import is found. */
export async function writeSuite(folder: string, files: string[]): Promise<void> {
  const tests = new Set([STAND_IN, ...files]), modules = new Set<string>();
  const urlOf = (name: string): string => JSON.stringify(pathToFileURL(join(folder, name)));
  for (const name of tests) {
    const code = forNode(readFileSync(join(CHECKOUT, name), "utf8"), name).replace(IMPORT, (quoted, specifier) => {
      if (!specifier.startsWith(".") && MAPPED[specifier] === undefined) return quoted;
      const target = posix.join(MAPPED[specifier] ?? `${dirname(name)}/${specifier}`);
      if (IS_TEST.test(target)) return (tests.add(target), urlOf(target));
      modules.add(target.replace(/\.ts$/, ""));
      return urlOf(target.replace(/\.ts$/, ".js"));
    });
    const standIn = name === STAND_IN ? "" : `import { addEventListener, Deno } from ${urlOf(STAND_IN)}; `;
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), standIn + code);
  }
  await bundleForNode(folder, [...modules]);
  writeFileSync(join(folder, "package.json"), '{ "type": "module" }');
  symlinkSync(join(CHECKOUT, "node_modules"), join(folder, "node_modules"));
}
