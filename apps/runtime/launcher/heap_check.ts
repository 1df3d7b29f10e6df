import { assert, assertEquals, assertGreater, assertLessOrEqual } from "@std/assert";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { temporaryFolder } from "../../cli/trace/testing/folder.ts";
import { run } from "../cluster/testing/processes.ts";
import { HEAP_FLAG, SEMI_SPACE_MIB } from "./deno_command.ts";
import { PARAS } from "./testing/commands.ts";

const PROGRAM = fileURLToPath(new URL("testing/churn.ts", import.meta.url));

async function youngMib(link: string, env: Record<string, string>): Promise<number> {
  const [command, ...args] = [...PARAS, "run", "-n", "1", "--link", link, PROGRAM];
  return JSON.parse(new TextDecoder().decode((await new Deno.Command(command, { args, env }).output()).stdout));
}

for (const link of ["ring", "udp"]) {
  Deno.test(`${link}: a node's young generation is capped, unless the user says otherwise`, async () => {
    assertLessOrEqual(await youngMib(link, {}), 3 * SEMI_SPACE_MIB);
    assertGreater(await youngMib(link, { DENO_V8_FLAGS: "--max-semi-space-size=16" }), 3 * SEMI_SPACE_MIB);
  });
}

Deno.test("an executable has the cap too", async () => {
  using folder = temporaryFolder();
  const output = join(folder.path, "churn");
  async function compile(flags: string[], env?: Record<string, string>): Promise<void> {
    const { code, stderr } = await run([...PARAS, "compile", ...flags, "-o", output, PROGRAM], env);
    assertEquals(code, 0, stderr);
  }
  await compile(["--offline"]);
  // That flag makes it one node, which runs in the executable's own thread.
  const { stdout } = await run([output, "--boot-timeout", "60"], { PARAS_CACHE: join(folder.path, "cache") });
  assertLessOrEqual(JSON.parse(stdout), 3 * SEMI_SPACE_MIB);

  // With deno itself for a runtime, the output holds the right settings but does not run.
  await compile([], { DENORT_BIN: Deno.execPath() });
  assert(readFileSync(output).includes(`"${HEAP_FLAG}"`));
});
