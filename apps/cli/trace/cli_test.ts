// Tracing from the command line, and the examples of docs/tracing.md.
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { openWaits, readChromeTrace } from "./testing/chrome_trace.ts";
import { temporaryFolder } from "./testing/folder.ts";

const ROOT = fileURLToPath(new URL("../../..", import.meta.url));
const GUIDE = Deno.readTextFileSync(join(ROOT, "docs/tracing.md"));

function examples(language: string): string[] {
  return [...GUIDE.matchAll(new RegExp(`^\`\`\`${language}\\b.*\n([^]*?)\n\`\`\``, "gm"))].map((match) => match[1]);
}

const [DEADLOCK] = examples("ts");
const [TIMEOUT_COMMAND, PAGE_COMMAND, JSON_COMMAND, STATS_COMMAND] = examples("sh");
const [INTERRUPTED_OUTPUT, STATS_OUTPUT] = examples("text");

interface Setup {
  /** Saved as the command's last word. */
  readonly program?: string;
  /** Presses Ctrl-C after this many lines of output. */
  readonly interruptAfter?: number;
}

/** Runs a command in an empty folder, and gives the file that it names after `--trace`. */
async function run(command: string, { program, interruptAfter }: Setup = {}) {
  using folder = temporaryFolder();
  const args = command.split(" ").slice(1);
  if (program !== undefined) Deno.writeTextFileSync(join(folder.path, args.at(-1)!), program);
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--config", join(ROOT, "deno.json"), join(ROOT, "apps/main.ts"), ...args],
    cwd: folder.path,
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const stderr = new Response(child.stderr).text();
  let lines = 0;
  for await (const chunk of child.stdout) {
    for (const byte of chunk) if (byte === 10 && ++lines === interruptAfter) child.kill("SIGINT");
  }
  const result = { code: (await child.status).code, stderr: await stderr };
  if (!args.includes("--trace")) return { ...result, trace: "" };
  const path = join(folder.path, args[args.indexOf("--trace") + 1]);
  return { ...result, trace: await Deno.readTextFile(path).catch(() => `no trace was written: ${result.stderr}`) };
}

const withoutDurations = (text: string) => text.trim().replace(/, for [\d.]+ s/g, "");

for (const link of ["loopback", "ring", "shm", "udp"]) {
  const ignore = link === "shm" && Deno.build.os !== "linux";
  Deno.test(
    `on ${link}, the tour's trace has a track for each node and a flow for each message`,
    { ignore },
    async () => {
      const { code, stderr, trace } = await run(`${JSON_COMMAND.replace("udp", link)} --stats`);
      assertEquals(code, 0, stderr);
      const { tracks, slices, flows, otherData } = readChromeTrace(trace);
      assertEquals(tracks, ["node 0", "node 1"]);
      assertEquals(otherData, { droppedEvents: 0, warnings: [] });
      const toDoor = flows.filter(({ from }) => from.args.subject === '"door"');
      assertEquals(toDoor.map(({ name, from }) => `${name} ${from.track}`).sort(), [
        "DMA node 1",
        "ack node 0",
        "asyncSend node 1",
        "call node 1",
        "csend node 1",
        "reply node 0",
        "syncSend node 1",
      ]);
      const counted = [...stderr.matchAll(/ sent: messages=(\d+)/g)].reduce((sum, match) => sum + Number(match[1]), 0);
      assertEquals(flows.filter(({ name }) => /send|call|multicast/i.test(name)).length, counted);
      const wait = slices.find(({ category, name }) => category === "wait" && name === 'call to "door" on node 0')!;
      const reply = toDoor.find(({ name }) => name === "reply")!;
      assertEquals([wait.track, wait.args.outcome], ["node 1", "done"]);
      assert(wait.beganNs < reply.to.beganNs);
    },
  );
}

Deno.test("the guide's commands write a page, print counters, and time out with a trace", async () => {
  const [page, stats, timeout] = await Promise.all([
    run(PAGE_COMMAND),
    run(STATS_COMMAND),
    run(TIMEOUT_COMMAND, { program: DEADLOCK }),
  ]);
  assertEquals([page.code, page.stderr, stats.code, timeout.code], [0, "", 0, 124]);
  assertMatch(timeout.stderr, /^paras: timed out after 1 s\nnode 0: /);
  assertMatch(timeout.trace, /^<!DOCTYPE html>/);
  assertMatch(page.trace, /^<!DOCTYPE html>[^]*"portNames":\["\\"door\\""/);
  for (const line of STATS_OUTPUT.split("\n")) {
    assertMatch(
      stats.stderr,
      new RegExp(`^${line.replace(/(?<==)\d+/g, "\\d+").replace(/ {2,}\d*/g, " +[\\d,]*")}$`, "m"),
    );
  }
});

Deno.test("the guide's deadlock explains itself at Ctrl-C, in words and in the trace", async () => {
  const setup = { program: DEADLOCK, interruptAfter: 3 };
  const { code, stderr, trace } = await run("paras run -n 3 --trace out.json deadlock.ts", setup);
  assertEquals([code, withoutDurations(stderr)], [130, withoutDurations(INTERRUPTED_OUTPUT)]);
  assertEquals(
    openWaits(readChromeTrace(trace)),
    withoutDurations(INTERRUPTED_OUTPUT).replace(/;.*/, "").split("\n").slice(1),
  );
});

Deno.test("a stuck collective and service call take a line for each node, and more with --inner", async () => {
  const program = `import { connect, openCollectives, serve } from "paras";
  export default async function (kernel) {
    const world = await openCollectives(kernel);
    const say = () => setTimeout(() => console.log("stuck"), 0);
    if (kernel.nodeId === 1) return await (await connect(kernel, "store")).take();
    if (kernel.nodeId === 0) await serve(kernel, "store", { take: () => new Promise(say) });
    say();
    await (kernel.nodeId === 0 ? world.barrier() : world.allreduce(new Float64Array(3), "sum"));
  }`;
  const [plain, inner] = await Promise.all(
    ["", " --inner"].map((flag) =>
      run(`paras run -n 4 --link loopback${flag} stuck.ts`, { program, interruptAfter: 4 })
    ),
  );
  assertEquals(withoutDurations(plain.stderr).split("\n").slice(1), [
    "node 0: barrier, waiting for nodes 1, 2, 3; the waits form a circle: 0 → 1 → 0",
    "node 1: store.take, waiting for node 0",
    "node 2: allreduce, waiting for nodes 0, 1",
    "node 3: allreduce, waiting for nodes 0, 1",
  ]);
  assertStringIncludes(inner.stderr, 'node 0: blockReceive on "paras: collectives"');
});

Deno.test("a run that fails still writes its trace, and says what was dropped", async () => {
  const program = `export default async function (kernel) {
    const port = kernel.createPort();
    if (kernel.nodeId > 0) return;
    for (let i = 0; i < 30_000; i++) await kernel.csend(port.id, i), await port.blockReceive();
    kernel.locate("nobody").catch(() => {});
    throw new Error("boom");
  }`;
  const { code, stderr, trace } = await run("paras run -n 20 --link loopback --trace out.html fail.ts", { program });
  assertEquals(code, 1);
  assertStringIncludes(stderr, "boom");
  for (const text of [stderr, trace]) {
    assertMatch(text, /The trace dropped [\d,]+ events on node 0: a node keeps only its first 50,000\./);
  }
  assertStringIncludes(trace, JSON.stringify('locate "nobody"'));
});
