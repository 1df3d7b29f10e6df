// Whatever a script does under plain `deno run`, it does as a node, alike on every link.
import { fileURLToPath } from "node:url";
import { assertEquals, assertMatch } from "@std/assert";
import { DENO_RUN, run, start } from "../runtime/cluster/testing/processes.ts";
import { LINKS, PARAS, PROGRAM } from "../runtime/launcher/testing/commands.ts";
import { Running, STOPPABLE } from "./testing/running.ts";
import { SCRIPTS } from "./testing/scripts.ts";

const SCRIPTS_PATH = fileURLToPath(new URL("testing/scripts.ts", import.meta.url));
const LONE_NODES = [...LINKS.map((link) => ["run", "-n", "1", "--link", link]), ["node"]];

async function outcomeOf(command: string[]): Promise<[number, string]> {
  const child = start(command);
  await new Blob(["typed\n"]).stream().pipeTo(child.stdin);
  const { code, stdout } = await child.output();
  return [code, new TextDecoder().decode(stdout)];
}

for (const name of Object.keys(SCRIPTS)) {
  Deno.test(`as under deno run, a node ${name}`, async () => {
    const plain = await outcomeOf([...DENO_RUN, "-A", SCRIPTS_PATH, name]);
    assertMatch(plain[1], /\w/);
    await Promise.all(LONE_NODES.map(async (words) => {
      assertEquals(await outcomeOf([...PARAS, ...words, SCRIPTS_PATH, name]), plain, words.join(" "));
    }));
  });
}

for (const link of LINKS) {
  const machine = (nodes: number) => [...PARAS, "run", "-n", String(nodes), "--link", link];

  Deno.test(`${link}: a node that runs out of memory is named, though it has a timer running`, async () => {
    const { code, stderr } = await run([...machine(1), PROGRAM, "hoard"], { DENO_V8_FLAGS: "--max-old-space-size=64" });
    assertMatch(`${code} ${stderr}`, /^1 (.*\n)?paras: node 0 ran out of memory\n$/s);
  });

  Deno.test(`${link}: a question shows while the program waits for the answer`, async () => {
    const running = new Running([...machine(1), STOPPABLE, "ask"]);
    await running.printed(/Continue\? /);
    const writer = running.child.stdin.getWriter();
    await writer.write(Uint8Array.of(10));
    writer.releaseLock();
    assertEquals(await running.ended(), { code: 0, stdout: "Continue? Good\n", stderr: "" });
  });

  Deno.test(`${link}: nothing that a failed job started outlives it`, async () => {
    const { code, stderr } = await new Running([...machine(2), STOPPABLE, "deaf", "breed and fail"]).ended();
    assertMatch(`${code} ${stderr}`, /^1 paras: node 1 failed: Error: failed/);
  });
}
