// The ways for a pool to end that need a process of their own, or much memory.
import { execFile } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { assertEquals, assertMatch } from "@std/assert";

async function run(script: string, link: string, env?: Record<string, string>): Promise<string> {
  const path = fileURLToPath(new URL(`./testing/${script}.ts`, import.meta.url));
  const args = ["run", "-A", "--no-check", path, link];
  return (await promisify(execFile)(process.execPath, args, { timeout: 120_000, env: { ...process.env, ...env } }))
    .stdout;
}

for (const link of ["loopback", "ring", "mixed", "udp"]) {
  Deno.test(`a pool on ${link} keeps its process alive only while a call runs or waits`, async () => {
    assertEquals(await run("idle", link), link === "loopback" ? "done\n" : "node-down\ndone\n");
  });
}

for (const link of ["ring", "mixed"]) {
  Deno.test(`a worker on ${link} that runs out of memory says so, and is replaced`, async () => {
    assertMatch(await run("hog", link, { DENO_V8_FLAGS: "--max-old-space-size=200" }), /^.*out of memory.*\ndone\n$/);
  });
}
