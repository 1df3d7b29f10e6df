// Runs the files and the commands of docs/recipes.md.
import { join } from "node:path";
import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { delay } from "@std/async";
import { freeAddress } from "../runtime/cluster/testing/processes.ts";
import { LINKS, PARAS } from "../runtime/launcher/testing/commands.ts";
import { InspectorClient } from "./testing/inspector_client.ts";
import { Running } from "./testing/running.ts";
import { temporaryFolder } from "./trace/testing/folder.ts";

const page = await Deno.readTextFile(new URL("../../docs/recipes.md", import.meta.url));
const folder = temporaryFolder();
Deno.test.afterAll(() => folder[Symbol.dispose]());
const files = new Map([...page.matchAll(/^```ts (\S+)\n(.*?)^```/gms)].map(([, name, code]) => [name, code]));
files.set("deno.json", JSON.stringify({ imports: { paras: import.meta.resolve("../../mod.ts") } }));
for (const [name, text] of files) await Deno.writeTextFile(join(folder.path, name), text);
const [SERVE, TEST, DEBUG] = [...page.matchAll(/^```sh\n(.*)\n```/gm)].map(([, line]) => line);

function type(line: string, env?: Record<string, string>): Running {
  const [command, ...args] = line.split(" ");
  return new Running(["env", "-C", folder.path, ...command === "paras" ? PARAS : [Deno.execPath()], ...args], env);
}

Deno.test("the recipes pass the type check", async () => {
  const { code, stderr } = await type("deno check --quiet server.ts sum_test.ts").ended();
  assertEquals(code, 0, stderr);
});

for (const link of LINKS) {
  Deno.test(`${link}: the server shuts down cleanly`, async () => {
    const server = type(SERVE.replace("udp", link));
    await server.printed(/serving.*serving/s);
    server.child.kill("SIGTERM");
    const { code, stdout, stderr } = await server.ended();
    assertEquals([code, stdout.match(/has stopped/g)?.length], [0, 2], stderr);
    assertMatch(stderr, /packets/);
  });
}

Deno.test("the program's tests pass", async () => {
  const { code, stdout, stderr } = await type(TEST).ended();
  assertEquals(code, 0, stdout + stderr);
  assertStringIncludes(stdout, "2 passed");
});

/** Attaches, stops in the program, and resolves with the node's id as the debugger sees it. */
async function debug(running: Running, pauseMs: number): Promise<unknown> {
  const [url] = await running.printed(/ws:\/\/127\.0\.0\.1:\S+(?=\n)/, "stderr");
  using client = await InspectorClient.connect(url);
  await client.call("Debugger.enable");
  const { scriptId } = await breakInProgram(client);
  const { callFrames: [{ callFrameId, location }] } = await client.event("Debugger.paused");
  assertEquals(location.scriptId, scriptId);
  const { result } = await client.call("Debugger.evaluateOnCallFrame", { callFrameId, expression: "kernel.nodeId" });
  await delay(pauseMs);
  await client.call("Debugger.setBreakpointsActive", { active: false });
  await client.call("Debugger.resume");
  return result.value;
}

async function breakInProgram(client: InspectorClient): Promise<{ scriptId: string }> {
  // A line of the JavaScript that Deno makes of the file, within the function.
  const { locations } = await client.call("Debugger.setBreakpointByUrl", { urlRegex: "/sum\\.ts$", lineNumber: 3 });
  await client.call("Runtime.runIfWaitingForDebugger");
  return locations[0] ?? (await client.event("Debugger.breakpointResolved")).location;
}

for (const link of LINKS) {
  Deno.test(`${link}: a debugger stops the node at a breakpoint, and the others wait for it`, async () => {
    const running = type(DEBUG.replace("run", `run --link ${link}${link === "udp" ? " --silence 0.3" : ""}`));
    const nodeId = await debug(running, link === "udp" ? 1000 : 0);
    assertMatch(String(nodeId), link === "loopback" ? /^[01]$/ : /^1$/);
    const { code, stderr } = await running.ended();
    assertEquals(code, 0, stderr);
  });
}

Deno.test("a node of a cluster is not declared down at a breakpoint", async () => {
  const address = freeAddress();
  const env = { PARAS_SECRET: "a secret that is long enough" };
  const first = type(`paras node -n 2 --id 0 --listen ${address} --silence 2 sum.ts`, env);
  const second = type(`paras node -n 2 --id 1 --join ${address} --silence 2 --inspect-wait sum.ts`, env);
  assertEquals(await debug(second, 3000), 1);
  for (const { code, stderr } of await Promise.all([first.ended(), second.ended()])) assertEquals(code, 0, stderr);
});
