// The command's streams, settings files and start from Node.js.
import { join } from "node:path";
import { assertEquals, assertMatch } from "@std/assert";
import { run, start } from "../runtime/cluster/testing/processes.ts";
import { PARAS, PROGRAM } from "../runtime/launcher/testing/commands.ts";
import { lineOf, LINES } from "../runtime/launcher/testing/program.ts";
import { bundleKernel } from "./compile/mod.ts";
import { Running } from "./testing/running.ts";
import { temporaryFolder } from "./trace/testing/folder.ts";

const paras = (words: string, ...acts: string[]) => [...PARAS, ...words.split(" "), PROGRAM, ...acts];

Deno.test("the lines of processes come out whole, in order and to the last byte", async () => {
  const { code, stdout } = await run(paras("run -n 2 --link udp", "print", "print"));
  const lines = stdout.split("\n");
  assertEquals([code, lines.length], [0, 2 * LINES]);
  for (const node of [0, 1]) {
    const expected = Array.from({ length: LINES }, (_, index) => lineOf(node, index));
    assertEquals(lines.filter((line) => line.startsWith(`${node} `)), expected);
  }
});

Deno.test("a process reads the command's standard input", async () => {
  const child = start(paras("run -n 1 --link udp", "stdin"));
  await new Blob(["typed"]).stream().pipeTo(child.stdin);
  assertEquals(new TextDecoder().decode((await child.output()).stdout), "typed\n");
});

Deno.test("a program runs with its own deno.json, on threads and on processes", async () => {
  using folder = temporaryFolder();
  const files = {
    "deno.jsonc": '{ "imports": { "greeting": "./lib/greeting.ts" } } // its own',
    "lib/greeting.ts": 'export const greeting: string = "hello";',
    "lib/main.ts": 'import { greeting } from "greeting"; export default () => console.log(greeting);',
  };
  await Deno.mkdir(join(folder.path, "lib"));
  for (const [name, text] of Object.entries(files)) await Deno.writeTextFile(join(folder.path, name), text);
  for (const link of ["ring", "udp"]) {
    const outcome = await run([...PARAS, "run", "-n", "1", "--link", link, join(folder.path, "lib/main.ts")]);
    assertEquals(outcome, { code: 0, stdout: "hello\n", stderr: "" });
  }
});

Deno.test("a deno.json that does not map paras gets the line to add, and with that line the program runs", async () => {
  using folder = temporaryFolder();
  const [config, program] = [join(folder.path, "deno.json"), join(folder.path, "main.ts")];
  await Deno.writeTextFile(config, "{}");
  await Deno.writeTextFile(program, 'import { serve } from "paras"; export default () => console.log(typeof serve);');
  const { code, stderr } = await run([...PARAS, "run", "-n", "1", program]);
  const [, line] = /^paras: .* does not map "paras"; add (.*) to its "imports"\n$/.exec(stderr) ?? [];
  assertEquals([code, typeof line], [2, "string"], stderr);
  await Deno.writeTextFile(config, `{ "imports": { ${line} } }`);
  assertEquals(await run([...PARAS, "run", "-n", "1", program]), { code: 0, stdout: "function\n", stderr: "" });
});

Deno.test("a missing import is named without colour codes", async () => {
  using folder = temporaryFolder();
  const program = join(folder.path, "main.ts");
  await Deno.writeTextFile(program, 'import "./gone.ts";');
  const { code, stderr } = await run(["env", "-u", "NO_COLOR", ...PARAS, "run", "-n", "1", program]);
  assertMatch(stderr, /^paras: Cannot run .*gone\.ts"\.\n +at file:.*main\.ts:1:8\n$/);
  assertEquals(code, 2);
});

Deno.test("the npm command", async (t) => {
  using folder = temporaryFolder();
  const at = (path: string): string => join(folder.path, path);
  await bundleKernel(at("dist"));
  await Deno.writeTextFile(at("package.json"), '{ "type": "module" }');
  const node = (await run(["node", "-p", "process.execPath"])).stdout.trim();
  const command = ["env", `PATH=${folder.path}`, node, at("dist/apps/npm_main.js")];

  await t.step("says why the package has no deno for this system", async () => {
    await Deno.mkdir(at("node_modules/deno"), { recursive: true });
    await Deno.writeTextFile(at("node_modules/deno/install_api.cjs"), 'throw new Error("Musl is not supported.");');
    const { code, stderr } = await run([...command, "--version"]);
    assertMatch(`${code} ${stderr}`, /^1 paras: Cannot start Deno .*Musl is not supported.*\n$/);
  });

  await t.step("runs, and passes signals on, when deno on the PATH is a wrapper script", async () => {
    await Deno.writeTextFile(at("deno"), `#!/bin/sh\n'${Deno.execPath()}' "$@"\nexit $?\n`, { mode: 0o755 });
    const running = await Running.stoppable("run -n 2", ["save", "save"], command);
    running.child.kill("SIGTERM");
    assertEquals(await running.ended(), { code: 0, stdout: "saved after SIGTERM\n".repeat(2), stderr: "" });
  });

  await t.step("takes that deno along when it is killed", async () => {
    const running = await Running.stoppable("run -n 1", ["deaf"], command);
    running.child.kill("SIGKILL");
    assertEquals((await running.ended()).code, 137);
  });
});

Deno.test("under deno test, the threads of the installed package type-check nothing", async () => {
  using folder = temporaryFolder();
  await bundleKernel(join(folder.path, "node_modules/paras/dist"));
  const files = {
    "package.json": '{ "type": "module", "dependencies": { "paras": "*" } }',
    "node_modules/paras/package.json":
      '{ "name": "paras", "version": "0.0.0", "type": "module", "exports": "./dist/mod.js" }',
    "node_modules/paras/dist/mod.d.ts": "export function launch(program: string, options: object): Promise<unknown>;",
    "program.ts": "export default (): number => 1;",
    "main_test.ts":
      'import { launch } from "paras"; Deno.test("it", async () => void await launch("program.ts", { nodes: 2 }));',
  };
  for (const [name, text] of Object.entries(files)) await Deno.writeTextFile(join(folder.path, name), text);
  const { code, stdout, stderr } = await run(["env", "-C", folder.path, Deno.execPath(), "test", "-A", "main_test.ts"]);
  assertEquals([code, (stdout + stderr).match(/Check \S+/g)], [0, ["Check main_test.ts"]], stderr);
});
