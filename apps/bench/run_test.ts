// The command, as a user runs it.
import { fileURLToPath } from "node:url";
import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import type { Report } from "./output/report.ts";

const MAIN = fileURLToPath(new URL("../main.ts", import.meta.url));

/** With nothing on its PATH, and a folder of its own for temporary files, which must be empty afterwards. */
async function bench(args: string, onProgress?: (text: string, child: Deno.ChildProcess) => void) {
  const folder = await Deno.makeTempDir();
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", MAIN, "bench", ...args.split(" ")],
    env: { PATH: folder, TMPDIR: folder },
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const stdout = new Response(child.stdout).text();
  let stderr = "";
  for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
    stderr += text;
    onProgress?.(stderr, child);
  }
  const { code } = await child.status;
  await Deno.remove(folder);
  return { code, stdout: await stdout, stderr };
}

Deno.test("a tiny run pairs ours with each peer, and says which peer is not installed", async () => {
  const { code, stdout, stderr } = await bench("--link ring --only call:8B,token --rounds 2 --json");
  assertEquals(code, 0, stderr);
  assertStringIncludes(stderr, "Round 2 of 2");
  const { measures, notes }: Report = JSON.parse(stdout);
  assertEquals(measures.map(({ id, rows }) => [id, rows.length]), [["call", 1]]);
  const [{ link, rounds, median, p99, peers }] = measures[0].rows;
  assert(median! > 0 && p99! >= median!);
  assertEquals([link, rounds.length, peers.map(({ peer }) => peer)], ["ring", 2, ["postMessage"]]);
  const ratios = rounds.map((figure, round) => figure / peers[0].rounds[round]);
  assert(Math.abs(2 * peers[0].ratio.median / (ratios[0] + ratios[1]) - 1) < 1e-9);
  assertStringIncludes(notes[0], "Open MPI is left out: it is not installed");
  assertEquals(notes[1], "token is left out: processes cannot be pinned here with taskset.");
});

Deno.test("Ctrl-C ends a run, and leaves no file", { ignore: Deno.build.os === "windows" }, async () => {
  let sent = false;
  const { code, stdout } = await bench("--link ring --only barrier --rounds 1000", (text, child) => {
    if (sent || !text.includes("Warming up")) return;
    sent = true;
    child.kill("SIGINT");
  });
  assertEquals([code, stdout], [130, ""]);
});
