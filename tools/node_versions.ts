// The versions of Node.js that the package is checked on. `deno run -A tools/node_versions.ts 26` prints the path of one.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

/** 20 is too old for the library, 22 is the oldest that is not, and 26 has node:ffi. */
const VERSIONS = { 20: "20.19.0", 22: "22.24.0", 26: "26.15.0" };
const PACKAGE = `node-${process.platform}-${process.arch}`;

export type NodeMajor = keyof typeof VERSIONS;

/** Installs it from npm the first time. */
export function nodeExecutable(major: NodeMajor): string {
  const version = VERSIONS[major];
  if (version === undefined) throw new RangeError(`Cannot install Node.js ${major}: expected 20, 22 or 26`);
  const path = fileURLToPath(new URL(`../node_modules/.cache/node-${version}/node`, import.meta.url));
  if (existsSync(path)) return path;
  mkdirSync(dirname(path), { recursive: true });
  // In a folder of its own, as several checks may be here at once.
  const prefix = mkdtempSync(`${path}-`);
  try {
    execFileSync("npm", ["install", "--prefix", prefix, "--no-audit", "--no-fund", `${PACKAGE}@${version}`]);
    renameSync(join(prefix, "node_modules", PACKAGE, "bin/node"), path);
  } finally {
    rmSync(prefix, { recursive: true });
  }
  return path;
}

if (import.meta.main) console.log(nodeExecutable(Number(process.argv[2]) as NodeMajor));
