// What only separate processes show: who keeps whom alive, what a killed owner leaves, and the commands.
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { fileURLToPath } from "node:url";
import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { attach, start } from "../../../mod.ts";
import type { MachineReport } from "../../cli/status_text.ts";
import { DENO_RUN } from "../cluster/testing/processes.ts";
import { allGone, PARAS, printed } from "../launcher/testing/commands.ts";
import { ask, failure, PROGRAM } from "./testing/tools.ts";

const SCRIPT = [...DENO_RUN, "--no-prompt", "-A", fileURLToPath(new URL("./testing/script.ts", import.meta.url))];

function begin([command, ...args]: string[], env?: Record<string, string>): Deno.ChildProcess {
  return new Deno.Command(command, { args, env, stdin: "piped", stdout: "piped", stderr: "piped" }).spawn();
}

async function run(commandLine: string[]): Promise<[number, string, string]> {
  const child = begin(commandLine);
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
  const name = crypto.randomUUID(), secret = "sesame";
  await using machine = await start({ name, listen: "127.0.0.1:0", secret });
  const { kernel } = machine;
  const joining = ["node", "--join", machine.address!, fileURLToPath(PROGRAM), "serve", "echo"];
  const node = begin([...PARAS, ...joining], { PARAS_SECRET: secret });
  const port = await kernel.locate("echo");
  kernel.createPort().blockReceive().catch(() => {});

  const watcher = begin([...PARAS, "status", name, "--watch", "--json"]);
  const lines = createInterface(Readable.fromWeb(watcher.stdout as never))[Symbol.asyncIterator]();
  /** Skips the reports for which a node did not answer in time, or whose rates are not yet as expected. */
  async function reportWith(isExpected: (rate: number) => boolean): Promise<MachineReport> {
    while (true) {
      const report: MachineReport = JSON.parse((await lines.next()).value!), [owner, server] = report.nodes;
      const rates = owner.answers && server.answers ? [owner.sentPerSecond, server.receivedPerSecond] : [null];
      if (rates.every((rate) => rate !== null && isExpected(rate))) return report;
    }
  }
  const { capacity, names, nodes } = await reportWith((rate) => rate === 0);
  assertEquals([capacity, names], [64, [{ name: "echo", node: 1, isGroup: false }]]);
  assertEquals(nodes.map((row) => row.answers && [row.node, row.sent, row.waits.length]), [[0, 0, 1], [1, 0, 1]]);
  assertMatch(JSON.stringify(nodes[1]), /blockReceive/);
  const calling = setInterval(() => ask(kernel, port, "").catch(() => {}), 20);
  await reportWith((rate) => rate > 0);
  clearInterval(calling);
  watcher.kill("SIGINT");
  await Promise.all([watcher.status, watcher.stdin.close(), watcher.stderr.cancel()]);

  const [code, text] = await run([...PARAS, "status", name]);
  assertEquals(code, 0);
  assertStringIncludes(text, "2 of 64 places taken");
  await ask(kernel, port, "quit");
  await node.stdin.close();
  assertEquals((await node.output()).code, 0);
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
