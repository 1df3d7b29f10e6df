// What only separate processes show: who keeps whom alive, what a killed owner leaves, and the commands.
import { fileURLToPath } from "node:url";
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { attach, start } from "../../../mod.ts";
import type { MachineReport } from "../../cli/status_text.ts";
import { DENO_RUN } from "../cluster/testing/processes.ts";
import { allGone, PARAS, printed } from "../launcher/testing/commands.ts";
import { ask, failure, PROGRAM } from "./testing/tools.ts";

const SCRIPT = [...DENO_RUN, "--no-prompt", "-A", fileURLToPath(new URL("./testing/script.ts", import.meta.url))];

function begin([command, ...args]: string[], env?: Record<string, string>): Deno.ChildProcess {
  return new Deno.Command(command, { args, env, stdin: "piped", stdout: "piped", stderr: "piped" }).spawn();
}

async function run(commandLine: string[], env?: Record<string, string>): Promise<[number, string, string]> {
  const child = begin(commandLine, env);
  await child.stdin.close();
  const { code, stdout, stderr } = await child.output(), decoder = new TextDecoder();
  return [code, decoder.decode(stdout), decoder.decode(stderr)];
}

for (const link of ["ring", Deno.build.os === "linux" ? "shm" : "udp"]) {
  Deno.test(`${link}: a program waits for a result, but ends with an idle machine and takes its nodes along`, async () => {
    const owner = begin([...SCRIPT, "idle", link]);
    await printed(owner, "slept\ndone\n");
    assertEquals((await owner.status).code, 0);
    await allGone(owner);
  });
}

Deno.test("paras node joins with no id, and paras status shows the nodes, names, rates and waits", async () => {
  const name = crypto.randomUUID(), secret = "sesame", hostile = "echo\x1b[2J\x9b";
  await using machine = await start({ name, listen: "127.0.0.1:0", secret });
  const { kernel } = machine;
  const arguments_ = ["node", "--join", machine.address!, fileURLToPath(PROGRAM), "serve", hostile];
  const node = begin([...PARAS, ...arguments_], { PARAS_SECRET: secret });
  const port = await kernel.locate(hostile);
  const stop = new AbortController();
  const calling = (async () => {
    for (; !stop.signal.aborted; await new Promise((resolve) => setTimeout(resolve, 5))) await ask(kernel, port, "");
  })();

  const watcher = begin([...PARAS, "status", name, "--watch", "--json"]);
  let lines = "";
  const reports = (): MachineReport[] => lines.split("\n").slice(0, -1).map((line) => JSON.parse(line));
  const isTelling = ({ nodes }: MachineReport) => nodes.every((row) => row.answers && row.sent + row.received > 0);
  for await (const text of watcher.stdout.pipeThrough(new TextDecoderStream())) {
    lines += text;
    if (reports().some((report) => isTelling(report) && report.nodes[1].answers && report.nodes[1].receivedPerSecond)) {
      break;
    }
  }
  stop.abort();
  await calling;
  const report = reports().findLast(isTelling)!;
  assertEquals([report.capacity, report.nodes.map(({ node }) => node)], [64, [0, 1]]);
  assertEquals(report.names, [{ name: hostile, node: 1, isGroup: false }]);
  watcher.kill("SIGKILL");
  await Promise.all([watcher.status, watcher.stdin.close(), watcher.stderr.cancel()]);

  const [code, text] = await run([...PARAS, "status", name]);
  assertEquals(code, 0);
  assertMatch(text, /^ +1 +0 +0 {2}blockReceive.*, for [\d.]+ s$/m);
  assertStringIncludes(text, " on node 1");
  assert(!/[^\P{Cc}\n]/u.test(text) && !text.includes("paras: "), text);

  await ask(kernel, port, "quit");
  await node.stdin.close();
  assertEquals((await node.output()).code, 0);
  await machine.close();
  const [absentCode, , complaint] = await run([...PARAS, "status", name]);
  assertEquals(absentCode, 1);
  assertMatch(complaint, /^paras: Cannot attach to ".*": no machine of this user has that name\n$/);
});

for (const flags of [[], ["--deny-ffi"]]) {
  const title = "a killed owner's nodes end, its guests are told, and its name can be taken again";
  const permissions = { ffi: flags.length === 0, read: true, write: true, net: true, sys: true, env: true, run: true };
  Deno.test(flags.length === 0 ? title : `without FFI, ${title}`, { permissions }, async () => {
    const name = crypto.randomUUID();
    const owner = begin([...SCRIPT.toSpliced(-1, 0, ...flags), "own", name]);
    await printed(owner, "ready");
    await failure(start({ name }), "name-taken");
    // On udp, only seconds of silence would tell a guest.
    const guest = flags.length === 0 && Deno.build.os === "linux" ? await attach({ name }) : undefined;
    const echo = await guest?.locate("echo"), watch = guest?.watch(echo!);
    if (guest) assertEquals(await ask(guest, echo!, "hello"), "hello");
    owner.kill("SIGKILL");
    await allGone(owner);
    await failure(attach({ name }), "not-found");
    await using _machine = await start({ name });
    if (guest === undefined) return;
    assertEquals(await watch, "node-down");
    await failure(guest.locate("echo"), "node-down");
    await guest.close();
  });
}
