import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { startMixed } from "../../../ccp/mixed/mod.ts";
import { startNode } from "../node.ts";
import {
  assertRingRan,
  BOOT,
  DENO_RUN,
  freeAddress,
  obstacleTo,
  PARAS_NODE,
  PROGRAM,
  reportsOf,
  run,
  testUnless,
} from "./testing/processes.ts";

const MPIEXEC = ["mpiexec.mpich", "-launcher", "fork", "-hosts", "127.0.0.1", "-iface", "lo"];
const MPIRUN = [
  ...["mpirun.openmpi", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none", "--host", "localhost"],
  ...["--mca", "oob_tcp_if_include", "lo"],
];
/** The failed node's status of 1, which mpiexec may mix with the signal that it sent the others. */
const FAILED_JOB = /^[19]$/;
const noMpich = obstacleTo([MPIEXEC[0], "--version"]);

testUnless(noMpich, "under mpiexec, boot needs no options, and on one host no network but loopback", async () => {
  const node = [...DENO_RUN, "--allow-env", "--allow-net=127.0.0.1", PROGRAM, "ring"];
  assertRingRan([await run([...MPIEXEC, "-n", "3", ...node])], 3);
});

testUnless(noMpich, "under mpiexec, a node that throws ends the job", async () => {
  const { code, stderr } = await run([...MPIEXEC, "-n", "2", ...PARAS_NODE, PROGRAM, "fail"]);
  assertStringIncludes(stderr, "node 1 gives up");
  assertMatch(`${code}`, FAILED_JOB);
});

testUnless(
  noMpich,
  "under mpiexec, a program that never closes may run out, but exiting ends the job aloud",
  async () => {
    const [ranOut, quit] = await Promise.all(
      ["never-close", "quit"].map((how) => run([...MPIEXEC, "-n", "2", ...BOOT, how])),
    );
    assertEquals(ranOut, { code: 0, stdout: "", stderr: "" });
    assertStringIncludes(quit.stderr, "node 1 exited without closing its kernel");
    assertMatch(`${quit.code}`, FAILED_JOB);
  },
);

testUnless(noMpich, "under mpiexec with --keep-going, the others outlive a node that throws", async () => {
  const { code, stdout } = await run([...MPIEXEC, "-n", "2", ...PARAS_NODE, "--keep-going", PROGRAM, "survive"]);
  assertEquals(reportsOf(stdout), [{ node: 0, call: "node-down" }]);
  assertEquals(code, 1);
});

testUnless(
  obstacleTo([MPIRUN[0], "--version"]),
  "under mpirun, paras node needs only --join and a secret",
  async () => {
    const node = [...PARAS_NODE, "--join", freeAddress(), PROGRAM, "ring"];
    const links = assertRingRan([await run([...MPIRUN, "-n", "3", ...node], { PARAS_SECRET: "sesame" })], 3);
    assertEquals(links.map(({ neighbours }) => neighbours), [[1, 2], [0, 2], [0, 1]]);
  },
);

Deno.test("by hand, paras node and boot make one machine, from a secret file and PARAS_SECRET", async () => {
  const file = await Deno.makeTempFile(), join = freeAddress();
  try {
    await Deno.writeTextFile(file, "\ufeffsesame\r\n");
    const outcomes = await Promise.all([
      run([...PARAS_NODE, "--id", "1", "-n", "2", "--join", join, "--secret-file", file, PROGRAM, "ring"]),
      run([...BOOT, "ring", JSON.stringify({ nodeId: 0, nodeCount: 2, listen: join })], { PARAS_SECRET: "sesame" }),
    ]);
    assertRingRan(outcomes, 2);
  } finally {
    await Deno.remove(file);
  }
});

Deno.test("paras node with --join and no id joins an open machine, and takes the size of its pool", async () => {
  const listen = freeAddress(), poolPackets = 100;
  const hal = await startMixed({ listen, secret: "sesame", nodeCount: 4, poolPackets });
  await using kernel = startNode(hal, { poolPackets }).kernel;
  const desk = kernel.createPort();
  await desk.name("desk");
  const heard = desk.blockReceive();
  const { code, stdout, stderr } = await run([...PARAS_NODE, "--join", listen, PROGRAM, "visit"], {
    PARAS_SECRET: "sesame",
  });
  assertEquals(code, 0, stderr);
  const [{ link, packets }] = reportsOf(stdout);
  assertEquals([(await heard).text(), packets], ["1", poolPackets]);
  if (Deno.build.os === "linux") assertEquals(link!.neighbours, [0]);
});

Deno.test("with no launcher and no options, a program is one node and exits by itself", async () => {
  assertRingRan([await run([...DENO_RUN, "--allow-env", PROGRAM, "ring"])], 1);
});

Deno.test("a rank whose PMI descriptor was not passed on is told so", async () => {
  const { code, stderr } = await run([...PARAS_NODE, PROGRAM, "ring"], { PMI_RANK: "0", PMI_SIZE: "2", PMI_FD: "999" });
  assertMatch(stderr, /^[^\n]*descriptor 999 \(PMI_FD\) is not an open socket[^\n]*\n$/);
  assertEquals(code, 1);
});
