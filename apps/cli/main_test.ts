import { join } from "node:path";
import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { run, start } from "../runtime/cluster/testing/processes.ts";
import { PARAS, printed, PROGRAM } from "../runtime/launcher/testing/commands.ts";
import { temporaryFolder } from "./trace/testing/folder.ts";

const paras = (words: string, ...acts: string[]) => [...PARAS, ...words.split(" "), PROGRAM, ...acts];

Deno.test("bad input exits with 2 and one line, and the version with 0", async () => {
  assertEquals(await run(paras("run -n 0")), {
    code: 2,
    stdout: "",
    stderr: "paras: Cannot start 0 nodes: the ring link takes from 1 to 128\n",
  });
  const { code, stdout } = await run([...PARAS, "--version"]);
  assertMatch(`${code} ${stdout}`, /^0 paras \d+\.\d+\.\d+\n$/);
});

for (const command of ["run -n 1", "node"]) {
  Deno.test(`${command}: a throw prints the node and the user's stack alone, and exits with 1`, async () => {
    const { code, stderr } = await run(paras(command, "throw"));
    assertMatch(
      stderr,
      /^paras: node 0 failed: RangeError: boom(\n +at .*testing\/program\.ts.*)+\n +code: "E_BOOM"\n}\n$/,
    );
    assertEquals(code, 1);
  });
}

Deno.test("--keep-going reports the failure, lets the others finish, and counts for all with --stats", async () => {
  const { code, stdout, stderr } = await run(paras("run -n 2 --keep-going --stats", "exit", "args"));
  assertEquals([code, stdout], [1, '[["exit","args"],["exit","args"]]\n']);
  assertMatch(
    stderr,
    /^paras: node 0 exited with code 0\nnode +sent .*\nnode 0 packets: total=\d+.*\nnode 1 packets: total=\d+/s,
  );
});

async function interrupt(command: string[], cue: string) {
  const child = start(command);
  await printed(child, cue);
  child.kill("SIGINT");
  await child.stdin.close();
  const [stdout, stderr, { code }] = await Promise.all([child.stdout.text(), child.stderr.text(), child.status]);
  return { code, stdout, stderr };
}

Deno.test("Ctrl-C tells what each node waits for, though one of them never yields", async () => {
  const { code, stderr } = await interrupt(paras("run -n 2", "call", "spin when called"), "spinning");
  assertMatch(stderr, /^paras: interrupted\nnode 0: call to "node 1" on node 1, for [\d.]+ s\nnode 1: no answer/);
  assertEquals(code, 130);
});

Deno.test("Ctrl-C is passed on to a process that listens for it", async () => {
  const { code, stdout } = await interrupt(paras("run -n 1 --link udp", "hear Ctrl-C"), "waiting");
  assertEquals([code, stdout], [130, "heard Ctrl-C\n"]);
});

Deno.test("--timeout explains a lone node's wait, writes its trace, and exits with 124", async () => {
  using folder = temporaryFolder();
  const trace = join(folder.path, "out.json");
  const { code, stderr } = await run([...PARAS, "node", "--timeout", "0.2", "--trace", trace, PROGRAM, "call"]);
  assertMatch(stderr, /^paras: timed out after 0.2 s\nnode 0: locate "node 1", for [\d.]+ s\n$/);
  assertStringIncludes(await Deno.readTextFile(trace), "locate");
  assertEquals(code, 124);
});
