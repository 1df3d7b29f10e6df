// What release 0.1.0 offered still works: its exports, options and counters, and its commands, flags and exit codes.
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { freeAddress, run, start } from "../apps/runtime/cluster/testing/processes.ts";
import { PARAS, printed } from "../apps/runtime/launcher/testing/commands.ts";
import { useBoot, useKeepGoing, useLaunch, useLoopback } from "./released/script.ts";

const PROGRAM_URL = new URL("released/program.ts", import.meta.url);
const PROGRAM = fileURLToPath(PROGRAM_URL);
const COMMON_FLAGS = ["--keep-going", "--timeout", "80", "--stats", "--pool-packets", "1024"];
const UDP_FLAGS = ["--faults", "loss=0.01", "--seed", "1", "--silence", "60", "--datagram-bytes", "1200"];

const folder = Deno.makeTempDirSync();
const secretFile = join(folder, "secret");
Deno.writeTextFileSync(secretFile, "a secret\n");
Deno.test.afterAll(() => Deno.removeSync(folder, { recursive: true }));

/** Gives all that the command printed. */
async function paras(code: number, args: string[], env?: Record<string, string>): Promise<string> {
  const outcome = await run([...PARAS, ...args], env);
  assertEquals(outcome.code, code, `${args.join(" ")}\n${outcome.stdout}${outcome.stderr}`);
  return outcome.stdout + outcome.stderr;
}

Deno.test("the released program runs by loopback()", useLoopback);
Deno.test("the released program runs by boot()", () => useBoot(freeAddress(), secretFile));
Deno.test("the released program fails on one node, with keepGoing", () => useKeepGoing(PROGRAM_URL));

for (const link of ["ring", "shm", "udp"] as const) {
  const ignore = link === "shm" && Deno.build.os !== "linux";
  Deno.test(`the released program runs by launch() on ${link}`, { ignore }, () => useLaunch(PROGRAM_URL, link));
}

Deno.test("paras run takes the released flags", async () => {
  const trace = join(folder, "trace.json");
  const flags = ["--nodes", "2", "--link", "udp", "--trace", trace, ...COMMON_FLAGS, ...UDP_FLAGS];
  assertMatch(await paras(0, ["run", ...flags, PROGRAM, "--its-own-flag"]), /node 1 sent: .*messages=\d+/);
  assertEquals(JSON.parse(Deno.readTextFileSync(trace)).traceEvents.length > 0, true);
});

Deno.test("paras node takes the released flags, and PARAS_SECRET", async () => {
  const address = freeAddress(), trace = join(folder, "trace.html");
  const node = ["node", "-n", "2", "--boot-timeout", "80", ...COMMON_FLAGS, ...UDP_FLAGS];
  await Promise.all([
    paras(0, [...node, "--id", "0", "--listen", address, "--secret-file", secretFile, "--trace", trace, PROGRAM]),
    paras(0, [...node, "--id", "1", "--join", address, PROGRAM], { PARAS_SECRET: "a secret" }),
  ]);
  assertMatch(Deno.readTextFileSync(join(folder, "trace.0.html")), /^<!doctype html>/i);
});

Deno.test("the other released commands, demos and flags are known", async () => {
  assertMatch(await paras(0, ["--version"]), /\d+\.\d+\.\d+/);
  const help = await paras(0, ["--help"]), demos = await paras(0, ["demo"]);
  for (const command of ["run", "demo", "node", "compile", "bench"]) assertStringIncludes(help, `paras ${command}`);
  for (const demo of ["tour", "ep", "heat", "farm", "wordcount"]) assertStringIncludes(demos, demo);
  // The missing program is found out after the flags are read, and before anything is built.
  for (const flags of [["--offline", "-o", "out"], ["--output", "out", "--target", "x86_64-unknown-linux-gnu"]]) {
    assertStringIncludes(await paras(2, ["compile", ...flags, "missing.ts"]), "no such file");
  }
});

Deno.test("the exit codes are 1 for a failure, 2 for bad input, 124 for a timeout and 130 for Ctrl-C", async () => {
  const machine = ["run", "-n", "2", "--link", "loopback"];
  assertStringIncludes(await paras(1, [...machine, PROGRAM, "throw"]), "node 1 failed: RangeError: as asked");
  await paras(2, [...machine, "--no-such-flag", PROGRAM]);
  await paras(124, [...machine, "--timeout", "0.2", PROGRAM, "wait"]);
  if (Deno.build.os === "windows") return;
  const child = start([...PARAS, ...machine, PROGRAM, "wait"]);
  await printed(child, "waiting");
  child.kill("SIGINT");
  await child.stdin.close();
  assertEquals((await child.output()).code, 130);
});
