// The executables. Too slow for `deno test`: `deno task test:package` runs it.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { testUnless } from "../../apps/runtime/cluster/testing/processes.ts";
import { bundleKernel } from "../../apps/cli/compile/mod.ts";
import { ENTRIES } from "../../apps/runtime/launcher/layout.ts";
import { LINKS, PARAS } from "../../apps/runtime/launcher/testing/commands.ts";
import {
  assertGreetsOnEveryLink,
  CHECKOUT,
  folderWith,
  hello,
  MPIEXEC,
  MPIEXEC_OBSTACLE,
  runIn,
  succeed,
} from "./project.ts";

const WORDS = 'export const greeting: string = "hello";';
const TASK = [Deno.execPath(), "task", "compile"];

/** Compiles `hello` into a folder of its own, and removes its source. */
async function compileHello(flags: string[], env?: Record<string, string>): Promise<string> {
  const source = folderWith({
    "deno.json": '{ "imports": { "words": "./lib/words.ts" } }',
    "hello.ts": hello("words"),
    "lib/words.ts": WORDS,
  });
  const empty = folderWith();
  await succeed(source, [...PARAS, "compile", ...flags, "-o", join(empty, "hello"), "hello.ts"], env);
  await Deno.remove(source, { recursive: true });
  return empty;
}

async function assertToursOnEveryLink(folder: string, env?: Record<string, string>): Promise<void> {
  const tour = (link: string) => succeed(folder, ["./paras", "demo", "tour", "-n", "2", "--link", link], env);
  for (const output of await Promise.all(LINKS.map(tour))) assertStringIncludes(output, "msendDma");
}

/** Only the tools that unpacking needs: no deno and no node. */
const tools = folderWith();
await succeed(tools, [
  "sh",
  "-c",
  'for t in sh find gzip head id mkdir mktemp mv rm tail tar; do ln -s "$(command -v $t)"; done',
]);
const cache = join(folderWith(), "cache");
const BARE_HOST = { PARAS_CACHE: cache, DENO_DIR: folderWith(), PATH: tools };

const parasFolder = folderWith();
const [offline] = await Promise.all([
  compileHello(["--offline"]),
  succeed(CHECKOUT, [...TASK, "--offline", "-o", join(parasFolder, "paras")]),
]);

Deno.test("copies of an offline executable start together on a bare host, and leave one private cache", async () => {
  await assertGreetsOnEveryLink(offline, (flags) => ["./hello", ...flags, "x"], BARE_HOST);
  assertMatch(readdirSync(cache).sort().join(), /^code-\w+,deno-\w+$/);
  assertEquals(Deno.statSync(cache).mode! & 0o777, 0o700);
  assertEquals(readdirSync(offline), ["hello"]);
});

testUnless(MPIEXEC_OBSTACLE, "under mpiexec each copy of an offline executable is a node", async () => {
  assertEquals(await succeed(offline, [...MPIEXEC, "./hello", "--", "-x"], { PARAS_CACHE: cache }), "hello true -x\n");
});

Deno.test("a failure in an executable names the source file and line", async () => {
  const { code, stderr } = await runIn(offline, ["./hello", "-n", "2", "throw"], BARE_HOST);
  assertMatch(stderr, /^paras: node 1 failed: .*\n +at .*\/hello\.ts:5:\d+\) {\n +code/);
  assertEquals(code, 1);
});

Deno.test("a program with no default export makes no executable", async () => {
  const folder = folderWith({ "lib.ts": WORDS });
  const { code, stderr } = await runIn(folder, [...PARAS, "compile", "--offline", "lib.ts"]);
  assertMatch(stderr, /^paras: Cannot compile ".*lib\.ts": it has no default export.*\n$/);
  assertEquals([code, readdirSync(folder)], [2, ["lib.ts"]]);
});

Deno.test("a cache that others can write is refused", async () => {
  const shared = folderWith();
  await Deno.chmod(shared, 0o777);
  const { code, stderr } = await runIn(offline, ["./hello"], { PARAS_CACHE: shared });
  assertStringIncludes(stderr, `Cannot use the cache ${shared}`);
  assertEquals([code, readdirSync(shared)], [1, []]);
});

Deno.test("a damaged executable says so, and leaves nothing half unpacked", async () => {
  const folder = folderWith();
  await Deno.copyFile(join(offline, "hello"), join(folder, "hello"));
  await Deno.truncate(join(folder, "hello"), 1 << 20);
  const { stderr } = await runIn(folder, ["./hello"], { ...BARE_HOST, PARAS_CACHE: "cache" });
  assertStringIncludes(stderr, "the file is damaged");
  assertEquals(readdirSync(join(folder, "cache")), []);
});

Deno.test("the offline paras runs its demos, its benchmark and a program", async () => {
  await assertToursOnEveryLink(parasFolder, BARE_HOST);
  const bench = ["./paras", "bench", "--link", "ring", "--only", "round-trip:8B,service", "--rounds", "1"];
  assertMatch(await succeed(parasFolder, bench, BARE_HOST), /postMessage.*Comlink/s);
  const source = folderWith({ "hello.ts": hello("./words.ts"), "words.ts": WORDS });
  assertEquals(
    await succeed(source, [join(parasFolder, "paras"), "run", "-n", "2", "hello.ts", "x"], BARE_HOST),
    "hello true x\n",
  );
});

Deno.test("deno compile embeds the program and every chunk of the kernel", async () => {
  const bundle = folderWith();
  // With deno itself for a runtime, the output holds the right modules but does not run them.
  const [folder] = await Promise.all([compileHello([], { DENORT_BIN: Deno.execPath() }), bundleKernel(bundle)]);
  const whole = readFileSync(join(folder, "hello"), "latin1");
  const programAt = whole.indexOf('greeting = "hello"');
  // The modules lie together, and searching the runtime for each of them is slow.
  const output = whole.slice(Math.max(programAt - 2 ** 22, 0), programAt + 2 ** 22);
  // Only the `paras` command needs the rest, which is the benchmark.
  const reached = new Set(
    [ENTRIES.library, ENTRIES.cli, ENTRIES.host, ENTRIES.poolWorker].map((entry) => `${entry}.js`),
  );
  for (const name of reached) {
    const imports = readFileSync(join(bundle, name), "utf8").matchAll(/(?:from |import ?\(?)"(\.[^"$]+\.js)"/g);
    for (const [, path] of imports) reached.add(join(dirname(name), path));
  }
  const names = [...reached];
  assert(names.length > 20 && programAt > 0);
  assertEquals(names.filter((name) => !output.includes(readFileSync(join(bundle, name), "latin1"))), []);
});

const { denoDir } = JSON.parse(await succeed(tools, [Deno.execPath(), "info", "--json"]));
const hasRuntime = Deno.env.has("DENORT_BIN") ||
  existsSync(join(denoDir, `dl/release/v${Deno.version.deno}/denort-${Deno.build.target}.zip`));

Deno.test(`the output of deno compile runs${hasRuntime ? "" : " (its runtime is not at hand)"}`, {
  ignore: !hasRuntime,
}, async () => {
  const folder = await compileHello([]);
  await assertGreetsOnEveryLink(folder, (flags) => ["./hello", ...flags, "x"], BARE_HOST);
  if (MPIEXEC_OBSTACLE === undefined) {
    assertEquals(await succeed(folder, [...MPIEXEC, "./hello", "x"]), "hello true x\n");
  }
  await succeed(CHECKOUT, [...TASK, "-o", join(folder, "paras")]);
  await assertToursOnEveryLink(folder, BARE_HOST);
});
