import { assertGreater, assertLessOrEqual } from "@std/assert";
import { fileURLToPath } from "node:url";
import { SEMI_SPACE_MIB } from "./deno_command.ts";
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
