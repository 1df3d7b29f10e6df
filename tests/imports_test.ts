// The members of the workspace import only downwards and never in a circle, and only ccp/platform knows the host.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { assertEquals, assertGreater } from "@std/assert";
import { ENTRIES } from "../apps/runtime/launcher/layout.ts";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const MAY_IMPORT: Record<string, string[]> = {
  hal: [],
  ccp: ["hal"],
  kernel: ["hal"],
  nameserver: ["kernel"],
  multicast: ["kernel"],
  apps: ["hal", "ccp", "kernel", "nameserver", "multicast"],
};
const HOST_API =
  /\b(Deno|process|globalThis|self|navigator|performance|crypto|console|Date)\.\w|(?<![#.])\b(set(Timeout|Interval|Immediate)|new Date|fetch|Math\.random|AbortSignal\.timeout|Atomics\.wait\w*)\(/g;

/** The member's files, other than its tests and their tools, each without its comments. */
function sourcesOf(member: string): [path: string, code: string][] {
  const paths = readdirSync(join(ROOT, member), { recursive: true, encoding: "utf8" })
    .map((path) => [member, ...path.split(sep)].join("/"))
    .filter((path) => /\.[jt]s$/.test(path) && !/_test\.ts$|\/testing\/|\/node_modules\//.test(path));
  assertGreater(paths.length, 1);
  return paths.map((
    path,
  ) => [path, readFileSync(join(ROOT, path), "utf8").replace(/^\s*(\/\/.*|\/\*[^]*?\*\/)/gm, "")]);
}

/** Relative imports are given from the root. */
function importsOf(path: string, code: string): string[] {
  const found = code.matchAll(/(?:^(?:import|export|\}) [^"\n]*\bfrom |^import |\bimport\(\s*)"([^"]+)"/gm);
  return [...found].map(([, name]) =>
    name.startsWith(".") ? relative(ROOT, join(ROOT, dirname(path), name)).replaceAll(sep, "/") : name
  );
}

function entriesOf(member: string): string[] {
  const { exports } = JSON.parse(readFileSync(join(ROOT, member, "deno.json"), "utf8"));
  return (typeof exports === "string" ? [exports] : Object.values<string>(exports))
    .map((path) => `${member}/${path.slice("./".length)}`);
}

Deno.test("the workspace has the six members", () => {
  const { workspace } = JSON.parse(readFileSync(join(ROOT, "deno.json"), "utf8"));
  assertEquals(workspace, Object.keys(MAY_IMPORT).map((member) => `./${member}`));
});

for (const [member, below] of Object.entries(MAY_IMPORT)) {
  Deno.test(`${member} imports ${below.join(", ") || "no other member"}, and only by their entries`, () => {
    const entries = below.flatMap(entriesOf);
    // Demos are written as users write programs.
    const isOurs = (name: string) =>
      /^(hal|ccp|kernel|nameserver|multicast|apps|tools|tests)\//.test(name) ||
      (member !== "apps" && (name === "paras" || name === "mod.ts" || name.startsWith("@paras/")));
    const crossings = sourcesOf(member).flatMap(([path, code]) =>
      importsOf(path, code).filter((name) => isOurs(name) && !name.startsWith(`${member}/`)).map((name) => [path, name])
    );
    assertEquals(crossings.filter(([, name]) => !entries.includes(name)), []);
    assertEquals(crossings.length > 0, below.length > 0, "whether any import was found");
  });
}

for (const member of ["kernel", "nameserver", "multicast"]) {
  Deno.test(`${member} touches no API of Deno or Node.js, and no time but the HAL's`, () => {
    const uses = sourcesOf(member).flatMap(([path, code]) => {
      const builtins = importsOf(path, code).filter((name) => !/^(hal|kernel|nameserver|multicast)\//.test(name));
      return [...code.match(HOST_API) ?? [], ...builtins].map((use) => `${path}: ${use}`);
    });
    assertEquals(uses, []);
  });
}

const SOURCES = new Map<string, string>([
  ["mod.ts", readFileSync(join(ROOT, "mod.ts"), "utf8")],
  ...[...Object.keys(MAY_IMPORT), "tools", "tests"].flatMap(sourcesOf),
]);

/** Those of our own modules, whether of values or of types, at once or on demand. */
function ownImportsOf(path: string): string[] {
  const names = importsOf(path, SOURCES.get(path)!).map((name) => name === "paras" ? "mod.ts" : name);
  return names.filter((name) => SOURCES.has(name));
}

function reachedFrom(paths: string[]): Set<string> {
  const reached = new Set(paths);
  for (const path of reached) ownImportsOf(path).forEach((name) => reached.add(name));
  return reached;
}

function usesIn(paths: Iterable<string>, pattern: RegExp): string[] {
  return [...paths].flatMap((path) => [...new Set(SOURCES.get(path)!.match(pattern))].map((use) => `${path}: ${use}`));
}

/** What a user's program loads, and what a node's thread or process does. */
const LIBRARY = reachedFrom([ENTRIES.library, ENTRIES.host].map((entry) => `${entry}.ts`));
const isPlatform = (path: string): boolean => path.startsWith("ccp/platform/");

Deno.test("no module is in a circle of imports, those of types included", () => {
  const circles: string[] = [];
  const finished = new Set<string>();
  const visit = (path: string, trail: string[]): void => {
    if (trail.includes(path)) return void circles.push([...trail.slice(trail.indexOf(path)), path].join(" > "));
    if (finished.has(path)) return;
    for (const name of new Set(ownImportsOf(path))) visit(name, [...trail, path]);
    finished.add(path);
  };
  for (const path of SOURCES.keys()) visit(path, []);
  assertEquals(circles, []);
});

Deno.test("the library, its launcher included, imports neither the benchmark nor the command nor a demo", () => {
  assertGreater(LIBRARY.size, 100);
  assertEquals([...LIBRARY].filter((path) => /^(apps\/(?!runtime\/|mod\.ts)|tests\/)/.test(path)), []);
});

// A program that imports a checkout's mod.ts by its path has no import map that would find one.
Deno.test("the library imports no package", () => {
  const isPackage = (name: string): boolean => !SOURCES.has(name) && !name.startsWith("node:");
  const packages = [...LIBRARY].map((path) => [path, ...importsOf(path, SOURCES.get(path)!).filter(isPackage)]);
  assertEquals(packages.filter((names) => names.length > 1), []);
});

Deno.test("only ccp/platform opens a C library or asks for a permission", () => {
  const product = [...SOURCES.keys()].filter((path) => !/^(tools|tests)\//.test(path));
  const pattern = /\b(dlopen|UnsafePointer|node:ffi|Deno\??\.permissions|process\.permission)/g;
  assertGreater(usesIn(product.filter(isPlatform), pattern).length, 0);
  assertEquals(usesIn(product.filter((path) => !isPlatform(path)), pattern), []);
});

Deno.test("outside ccp/platform, the library uses nothing that only Deno has or that Node.js 22 lacks", () => {
  const pattern =
    /(?<!["`'] ?)\bDeno\??\.\w+|\bnew (Async)?DisposableStack|\.(to|from)(Hex|Base64)\(|\bPromise\.try\b/g;
  assertEquals(usesIn([...LIBRARY].filter((path) => !isPlatform(path)), pattern), []);
});

Deno.test("importing the library touches nothing of Deno's", async () => {
  const script = `const real = Deno, touched = [];
    const get = (_, key) => (new Error().stack.split("\\n")[2].includes("file:") && touched.push(key), real[key]);
    Object.defineProperty(globalThis, "Deno", { value: new Proxy({}, { get }) });
    await import("./" + "mod.ts");
    console.log(JSON.stringify(touched));
    (await import("./" + "ccp/platform/mod.ts")).osName();
    console.log(JSON.stringify(touched));`;
  const { stdout } = await new Deno.Command(Deno.execPath(), { args: ["eval", script], cwd: ROOT }).output();
  assertEquals(new TextDecoder().decode(stdout), '[]\n["build"]\n');
});
