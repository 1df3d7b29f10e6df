// Shared memory between real processes: across hosts under a launcher, and between users and PID namespaces.
import { readdirSync, readFileSync } from "node:fs";
import { assert, assertEquals, assertGreater } from "@std/assert";
import { ADDRESSES, Hosts, obstacleToHosts } from "./testing/hosts.ts";
import {
  assertRingRan,
  BOOT,
  freeAddress,
  obstacleTo,
  type Outcome,
  PARAS_NODE,
  PROGRAM,
  reportsOf,
  run,
  testUnless,
} from "./testing/processes.ts";
import { GOSSIP_ROUNDS, PRIVATE } from "./testing/program.ts";

const noHosts = obstacleToHosts();
const CONTAINED = ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc"];
/** Longer than a run may take, so that only the memory can tell of a death. */
const ENDLESS_SILENCE_MS = 600_000;

testUnless(
  noHosts ?? obstacleTo(["mpiexec.mpich", "--version"]) ?? obstacleTo(["tcpdump", "--version"]),
  "on two hosts with two nodes each and 5% loss, neighbours use memory, and the cable shows no name or message",
  async () => {
    await using hosts = new Hosts();
    await hosts.connect();
    await Promise.all([0, 1].map((host) => hosts.drop(host, "iif eth0 meta l4proto udp numgen random mod 100 < 5")));
    const overhear = async (...flags: string[]): Promise<boolean[]> => {
      const captured = await hosts.capture(1, async () => {
        const mpiexec = hosts.mpiexec(`${ADDRESSES[0]}:2,${ADDRESSES[1]}:2`, 4);
        const links = assertRingRan([await run([...mpiexec, ...PARAS_NODE, ...flags, PROGRAM, "gossip"])], 4);
        assertEquals(links.map(({ neighbours }) => neighbours), [[1], [0], [3], [2]]);
        // A call from the neighbour and a reply, in each round.
        for (const { packetsByMemory } of links) assertGreater(packetsByMemory!, 2 * GOSSIP_ROUNDS - 1);
        assertGreater(links.reduce((sum, { resent }) => sum + resent, 0), 0);
      });
      assertGreater(captured.length, GOSSIP_ROUNDS * PRIVATE.text.length);
      return Object.values(PRIVATE).map((text) => captured.includes(text));
    };
    assertEquals(await overhear(), [false, false]);
    // The capture would have shown them.
    assertEquals(await overhear("--no-encrypt"), [true, true]);
    for (const host of [0, 1]) assertGreater(await hosts.count(host, "dropped"), 0);
  },
);

/** Starts a node behind each of the wrappers, by hand. */
function runBehind(wrappers: string[][], scenario: string, env = {}): Promise<Outcome[]> {
  const machine = { nodeCount: wrappers.length, join: freeAddress(), silenceMs: ENDLESS_SILENCE_MS };
  return Promise.all(wrappers.map((wrapper, nodeId) => {
    const options = JSON.stringify({ ...machine, nodeId });
    return run([...wrapper, ...BOOT, scenario, options], { PARAS_SECRET: "sesame", ...env });
  }));
}

testUnless(noHosts, "nodes in two PID namespaces share memory, and trust no process id", async () => {
  // Each is process 1 to itself, so a copy from the other's id would read its own memory.
  const [apart, together] = await Promise.all([runBehind([CONTAINED, CONTAINED], "ring"), runBehind([[], []], "ring")]);
  const copiesOf = (outcomes: Outcome[]) => {
    assertEquals(assertRingRan(outcomes, 2).map(({ neighbours }) => neighbours), [[1], [0]]);
    return outcomes.map(({ stdout }) => reportsOf(stdout)[0].dma!.singleCopies > 0);
  };
  assertEquals(copiesOf(apart), [false, false]);
  if (!yamaRestricts()) assertEquals(copiesOf(together), [true, true]);
});

testUnless(noHosts, "another user's node is reached by udp", async () => {
  // It keeps the right to read files, as the checkout may be closed to it.
  const caps = ["--inh-caps", "--ambient-caps"].map((flag) => `${flag}=+dac_override`);
  const cache = Deno.makeTempDirSync(), asOther = ["setpriv", "--reuid=65534", ...caps, "env", `DENO_DIR=${cache}`];
  const outcomes = await runBehind([[], asOther, []], "ring");
  Deno.removeSync(cache, { recursive: true });
  assertEquals(assertRingRan(outcomes, 3).map(({ neighbours }) => neighbours), [[2], [], [0]]);
});

testUnless(noHosts, "a neighbour that is killed is down at once, whichever it is, and leaves nothing", async () => {
  for (const victim of [0, 1, 2]) {
    const outcomes = await runBehind([[], [], []], "vanish", { VICTIM: `${victim}` });
    const survivors = [0, 1, 2].filter((node) => node !== victim);
    const stdout = outcomes.map(({ stdout }) => stdout).join("");
    assertEquals(reportsOf(stdout), survivors.map((node) => ({ node, call: "node-down" })));
    for (const node of survivors) assertEquals(outcomes[node].code, 0, outcomes[node].stderr);
  }
  assert(!readdirSync("/dev/shm").some((name) => /paras/i.test(name)));
});

testUnless(noHosts, "the shm link works under another PID namespace's /proc, and touches no file there", async () => {
  const bystander = Deno.makeTempFileSync();
  Deno.truncateSync(bystander, 2 ** 21);
  // The shell is process 1 of the /proc that all see, and holds the file. The launcher is process 1 to itself.
  const script = `
    for n in $(seq 3 60); do eval "exec $n<>$0"; done
    (for n in $(seq 3 60); do eval "exec $n>&-"; done; exec unshare --pid --fork --kill-child "$@")
    exit $?`;
  const paras = [...PARAS_NODE.slice(0, -1), "run", "-n", "2", "--link", "shm", PROGRAM, "ring"];
  const outcome = await run([...CONTAINED, "bash", "-c", script, bystander, ...paras]);
  const isUntouched = readFileSync(bystander).every((byte) => byte === 0);
  Deno.removeSync(bystander);
  assert(isUntouched);
  assertRingRan([outcome], 2);
});

function yamaRestricts(): boolean {
  try {
    return Number(readFileSync("/proc/sys/kernel/yama/ptrace_scope", "utf8")) > 1;
  } catch {
    return false;
  }
}
