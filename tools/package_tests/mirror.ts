// A copy of the checkout whose own tests Node.js can run. The files keep their names, so that they find each other.
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import config from "../../deno.json" with { type: "json" };
import { forNode } from "../for_node.ts";
import { CHECKOUT, checkoutFiles } from "./project.ts";

const STAND_IN = "tools/package_tests/deno_stand_in.ts";
const IS_NEEDED = /^(?!apps\/(bench|cli)\/|tools\/simulator\/).*\.ts$/;
const IS_TEST = /_test\.ts$|\/testing\/|^tests\//;

export async function writeMirror(folder: string): Promise<void> {
  const urlOf = (name: string): string => JSON.stringify(pathToFileURL(join(folder, name)));
  const mapped = new Map(
    Object.entries(config.imports).map(([name, target]) => [`from "${name}"`, `from ${urlOf(target)}`]),
  );
  for (const name of (await checkoutFiles()).filter((name) => IS_NEEDED.test(name))) {
    const code = forNode(readFileSync(join(CHECKOUT, name), "utf8"), name);
    const standIn = IS_TEST.test(name) ? `import { addEventListener, Deno } from ${urlOf(STAND_IN)}; ` : "";
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), standIn + code.replace(/from "[^"]+"/g, (from) => mapped.get(from) ?? from));
  }
  writeFileSync(join(folder, "package.json"), '{ "type": "module" }');
  symlinkSync(join(CHECKOUT, "node_modules"), join(folder, "node_modules"));
}
