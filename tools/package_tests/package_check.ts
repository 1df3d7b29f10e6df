// The npm package, as a new user gets it. Too slow for `deno test`: `deno task test:package` runs it.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { start, testUnless } from "../../apps/runtime/cluster/testing/processes.ts";
import { allGone, LEAST_PERMISSIONS, LINKS, printed } from "../../apps/runtime/launcher/testing/commands.ts";
import { nodeExecutable } from "../node_versions.ts";
import * as project from "./project.ts";

const { folderWith, hello, INSTALL, MPIEXEC, runIn, succeed } = project;
const PARAS = "node_modules/.bin/paras";

const repository = await project.copyOfCheckout();

const FILES = {
  "package.json": "{}",
  "hello.ts": hello("./words.ts"),
  "words.ts": 'export { greeting } from "dependency";',
  "dependency/package.json": '{ "name": "dependency", "version": "1.0.0" }',
  "dependency/index.js": 'exports.greeting = "hello";',
  "dependency/index.d.ts": "export const greeting: string;",
  "mapped/deno.json": '{ "imports": { "words": "../words.ts" }, "nodeModulesDir": "manual" }',
  "mapped/hello.ts": hello("words"),
  "spin.ts": 'export default () => { console.log("spinning"); for (;;); };',
  "wait.ts": 'export default (kernel) => (console.log("waiting"), kernel.locate("nobody"));',
  "script.ts": `import { launch, type Link, loopback } from "paras";
    const ids: number[] = await launch<number>("hello.ts", { nodes: 2, link: Deno.args[0] as Link, args: ["x"] });
    for (const kernel of await loopback(1)) await kernel.close();
    console.log(ids.join());`,
  "boot.ts": 'import { boot } from "paras"; await using kernel = await boot(); console.log(kernel.nodeCount);',
  "mistyped.ts": 'import { loopback } from "paras"; (await loopback(1))[0].createPort().name(1);',
};

async function installed(source: string): Promise<string> {
  const folder = folderWith(FILES);
  await succeed(folder, [...INSTALL, "--install-links", source, "./dependency"]);
  return folder;
}

const [home, fromGit] = await Promise.all([
  project.pack(repository).then(installed),
  installed(`git+file://${repository}`),
]);

Deno.test("the command runs a program with its own files and packages on every link", async () => {
  await project.assertGreetsOnEveryLink(home, (flags) => [PARAS, "run", ...flags, "hello.ts", "x"]);
});

Deno.test("the command needs no more than Node.js 20", async () => {
  assertEquals(await succeed(home, [nodeExecutable(20), PARAS, "run", "-n", "2", "hello.ts", "x"]), "hello true x\n");
});

Deno.test("a program in another folder runs with the deno.json there", async () => {
  await project.assertGreetsOnEveryLink(home, (flags) => [PARAS, "run", ...flags, "mapped/hello.ts", "x"]);
});

Deno.test("installed from a git URL, the command runs through npx", async () => {
  assertEquals(await succeed(fromGit, ["npx", "paras", "run", "-n", "2", "hello.ts", "x"]), "hello true x\n");
});

testUnless(project.MPIEXEC_OBSTACLE, "the command, or a script that boots, is a node under mpiexec", async () => {
  assertEquals(await succeed(home, [...MPIEXEC, Deno.execPath(), "run", "-A", "boot.ts"]), "2\n2\n");
  assertEquals(await succeed(home, [...MPIEXEC, PARAS, "node", "mapped/hello.ts", "x"]), "hello true x\n");
});

testUnless(project.MPIEXEC_OBSTACLE, "under mpiexec npx, it runs or else says what to run instead", async () => {
  const { code, stdout, stderr } = await runIn(home, [...MPIEXEC, "npx", "paras", "node", "hello.ts", "x"]);
  if (code === 0) assertEquals(stdout, "hello true x\n");
  else assertStringIncludes(stderr, PARAS);
});

Deno.test("a failure shows the user's own stack and none of the bundle's", async () => {
  const { code, stderr } = await runIn(home, [PARAS, "run", "-n", "2", "hello.ts", "throw"]);
  assertMatch(stderr, /^paras: node 1 failed: ParasError: Cannot locate .*\n +at .*hello\.ts:5:\d+\) {\n +code/);
  assertEquals(code, 1);
});

Deno.test("the command passes Ctrl-C on", async () => {
  const child = start([join(home, PARAS), "node", join(home, "wait.ts")]);
  await printed(child, "waiting");
  child.kill("SIGINT");
  assertStringIncludes(await child.stderr.text(), 'node 0: locate "nobody"');
  assertEquals((await child.status).code, 130);
  await Promise.all([child.stdin.close(), child.stdout.cancel()]);
});

Deno.test("no busy node outlives a command that is killed", async () => {
  for (const args of [["node"], ["run", "-n", "1", "--link", "udp"]]) {
    const child = start([join(home, PARAS), ...args, join(home, "spin.ts")]);
    await printed(child, "spinning");
    child.kill("SIGKILL");
    await allGone(child);
  }
});

Deno.test("a script launches on every link with the least permissions and no unstable flag", async () => {
  await Promise.all(LINKS.map(async (link) => {
    const command = [Deno.execPath(), "run", "--no-prompt", ...LEAST_PERMISSIONS[link], "script.ts", link];
    assertEquals(await succeed(home, command), "hello true x\n0,1\n", link);
  }));
});

Deno.test("the declarations accept a right script and refuse a wrong one", async () => {
  const { stderr } = await runIn(home, [Deno.execPath(), "check", "script.ts", "boot.ts", "hello.ts", "mistyped.ts"]);
  assertEquals(stderr.match(/TS\d+|\w+\.ts(?=:\d)/g), ["TS2345", "mistyped.ts"], stderr);
});

Deno.test("every link in the installed README and docs leads to a file of the package", () => {
  const root = join(home, "node_modules/paras");
  const pages = ["README.md", ...readdirSync(join(root, "docs")).map((name) => `docs/${name}`)];
  const links = pages.filter((page) => page.endsWith(".md")).flatMap((page) => {
    const found = readFileSync(join(root, page), "utf8").matchAll(/\]\((?!\w+:|#)([^)#\s]+)[^)\s]*\)/g);
    return [...found].map(([, target]) => [page, target]);
  });
  assert(links.length > 0);
  assertEquals(links.filter(([page, target]) => !existsSync(join(root, dirname(page), target))), []);
});

Deno.test("the command compiles a program with its npm packages", async () => {
  const empty = folderWith();
  await succeed(home, [PARAS, "compile", "--offline", "-o", join(empty, "hello"), "hello.ts"]);
  assertEquals(await succeed(empty, ["./hello", "-n", "2", "x"], { PARAS_CACHE: "cache" }), "hello true x\n");
});
