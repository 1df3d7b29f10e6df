import { assertEquals, assertMatch, assertNotEquals, assertRejects } from "@std/assert";
import { LinkError } from "../../../ccp/udp/mod.ts";
import { startNode } from "../node.ts";
import type { ClusterOptions } from "./options.ts";
import { joinPmiJob } from "./pmi_job.ts";
import { assertFails } from "./testing/failures.ts";
import { MockLauncher } from "./testing/mock_launcher.ts";

async function join(launcher: MockLauncher, nodeId: number, options: ClusterOptions = {}) {
  return joinPmiJob(await launcher.connect(), { nodeId, nodeCount: launcher.rankCount, pmiFd: 6 }, options);
}

const finalized = (launcher: MockLauncher) => launcher.commands.filter((command) => command === "finalize").length;

Deno.test("a rank finalizes before its close resolves and not if it crashes, or at once with keepGoing", async () => {
  await using launcher = new MockLauncher(3);
  const hals = await Promise.all([join(launcher, 0), join(launcher, 1), join(launcher, 2, { keepGoing: true })]);
  const nodes = hals.map((hal) => startNode(hal));
  assertEquals(finalized(launcher), 1);
  await nodes[0].kernel.close();
  assertEquals(finalized(launcher), 2);
  await Promise.all([nodes[1].crash(), nodes[2].kernel.close(), nodes[0].halted]);
  assertEquals(finalized(launcher), 2);
});

Deno.test("each job has a fresh secret, to which one that the user gives is added without being published", async () => {
  await using launcher = new MockLauncher(2);
  const secrets = [];
  for (let job = 0; job < 2; job++) {
    const stop = new AbortController();
    const first = join(launcher, 0, { secret: "sesame", signal: stop.signal });
    await assertRejects(() => join(launcher, 1), LinkError, "the secret is wrong");
    stop.abort(new Error("enough"));
    await assertRejects(() => first, Error, "enough");
    secrets.push(launcher.store.get("paras-secret")!);
    assertMatch(secrets[job], /^[0-9a-f]{64}$/);
    assertMatch(launcher.store.get("paras-address")!, /^127\.0\.0\.1:[1-9]\d*$/);
  }
  assertNotEquals(secrets[0], secrets[1]);
});

Deno.test("a rank that never comes ends the others' boot at the timeout", async () => {
  await Promise.all([0, 1].map(async (nodeId) => {
    await using launcher = new MockLauncher(2);
    await assertFails(
      () => join(launcher, nodeId, { timeout: 300 }),
      "not all of the launcher's 2 ranks came in 0.3 s",
    );
  }));
});

Deno.test("a signal ends the wait at the launcher's barrier, with its reason", async () => {
  await using launcher = new MockLauncher(2);
  const stop = new AbortController();
  launcher.intercept = (command) => {
    if (command === "barrier_in") stop.abort(new RangeError("enough"));
    return false;
  };
  await assertRejects(() => join(launcher, 1, { signal: stop.signal }), RangeError, "enough");
});

Deno.test("in a job that spans hosts, node 0 refuses a name that is loopback to it", async () => {
  await using launcher = new MockLauncher(1);
  launcher.store.set("PMI_process_mapping", "unknown");
  await assertFails(() => join(launcher, 0, { join: "localhost:0" }), "which other hosts cannot reach");
});

Deno.test("a rank 0 that is another program, or publishes nonsense, is named", async () => {
  await using launcher = new MockLauncher(2);
  launcher.intercept = (command, socket) => command === "barrier_in" && socket.write("cmd=barrier_out\n");
  await assertFails(() => join(launcher, 1), "the launcher has no paras-address");
  launcher.store.set("paras-address", "nonsense");
  await assertFails(() => join(launcher, 1), "paras-address is not an address");
});
