// A node ends, fails and hears signals on Node.js as it does on Deno.
import { fileURLToPath } from "node:url";
import { assertEquals } from "@std/assert";
import { DENO_RUN, run, start } from "../apps/runtime/cluster/testing/processes.ts";
import { nodeExecutable } from "../tools/node_versions.ts";
import { programPath } from "./harness/cli.ts";

const EXPECTED = `argv: [["argv"]]
flushed
exit 3
ends: node 0 exited with code 3
exit: node 0 exited with code 4
timer: node 0 failed: SyntaxError: Unexpected end of JSON input
reject: node 0 failed: Error: unhandled
stall: node 0 can never finish: its program awaits a promise that nothing is left to settle
stdin: ["typed"]
hoard: node 0 ran out of memory
signal: ["SIGTERM"]
`;

const built = await run([...DENO_RUN, "-A", fileURLToPath(import.meta.resolve("../tools/build_package.ts"))]);
assertEquals(built.code, 0, built.stderr);

for (const [major, link] of [[22, "ring"], [22, "udp"], [26, "ring"], [26, "shm"]] as const) {
  Deno.test(`Node.js ${major}, ${link}: each way to end is told as on Deno`, async () => {
    const library = import.meta.resolve("../dist/node.mjs");
    const child = start([nodeExecutable(major), "--max-old-space-size=64", programPath("on_node.mjs"), library, link]);
    await new Blob(["typed"]).stream().pipeTo(child.stdin);
    const [stdout, stderr] = await Promise.all([child.stdout.text(), child.stderr.text(), child.status]);
    assertEquals(stdout, EXPECTED, stderr);
  });
}
