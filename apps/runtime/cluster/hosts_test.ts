import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { assertEquals, assertGreater } from "@std/assert";
import { ADDRESSES, FIRST_HOST, Hosts, obstacleToHosts } from "./testing/hosts.ts";
import { assertRingRan, BOOT, obstacleTo, run, start, testUnless } from "./testing/processes.ts";

const obstacle = obstacleToHosts();

testUnless(
  obstacle ?? obstacleTo(["mpiexec.mpich", "--version"]),
  "mpiexec runs a program across three hosts, with no flags, a 1,500-byte MTU and 10% loss",
  async () => {
    await using hosts = new Hosts();
    await hosts.connect();
    await Promise.all([0, 1, 2].map((host) => hosts.drop(host, "meta l4proto udp numgen random mod 100 < 10")));
    const links = assertRingRan([await run([...hosts.mpiexec(ADDRESSES.join(), 4), ...BOOT, "ring"])], 4);
    assertEquals(links.map(({ neighbours }) => neighbours), [[3], [], [], [0]]);
    assertGreater(links.reduce((sum, { resent }) => sum + resent, 0), 0);
    for (const host of [0, 1, 2]) {
      assertGreater(await hosts.count(host, "dropped"), 0);
      assertEquals(await hosts.count(host, "fragments"), 0);
    }
  },
);

testUnless(
  obstacle,
  "a short partition loses nothing, and after a long one the nodes without node 0 go on",
  async () => {
    await using hosts = new Hosts();
    await hosts.connect();
    await using stack = new AsyncDisposableStack();
    const nodes = [0, 1, 2].map((nodeId) => {
      const options = JSON.stringify({ nodeId, nodeCount: 3, join: `${FIRST_HOST}:7000`, silenceMs: 2000 });
      const child = stack.use(start([...hosts.on(nodeId), ...BOOT, "partition", options], { PARAS_SECRET: "sesame" }));
      const stdin = child.stdin.getWriter();
      stack.defer(() => stdin.close());
      const lines = createInterface(Readable.from(child.stdout))[Symbol.asyncIterator]();
      return { child, stdin, lines, stderr: child.stderr.text() };
    });
    const nextReports = () =>
      Promise.all(nodes.map(async ({ lines, stderr }) => {
        const { done, value } = await lines.next();
        return done ? await stderr : JSON.parse(value);
      }));
    const cutOffNode0 = async (limit = "") => {
      const across = (host: number) => host === 0 ? "iif eth0" : `ip saddr ${ADDRESSES[0]}`;
      await Promise.all([0, 1, 2].map((host) => hosts.drop(host, `${across(host)} meta l4proto udp ${limit}`)));
      await Promise.all(nodes.map(({ stdin }) => stdin.write(new Uint8Array(1))));
    };
    assertEquals(await nextReports(), [0, 1, 2].map((node) => ({ node, ready: true })));

    // This cut heals by count, so that a slow test cannot make it last too long.
    await cutOffNode0("numgen inc mod 1000000000 < 4");
    assertEquals(await nextReports(), [0, 1, 2].map((node) => ({ node, exact: true })));
    assertEquals(await hosts.count(0, "dropped"), 4);

    await cutOffNode0();
    assertEquals(await nextReports(), [
      { node: 0, watch: ["node-down", "node-down"] },
      { node: 1, name: "node-down", locate: "node-down", exact: true },
      { node: 2, name: "node-down", locate: "node-down", exact: true },
    ]);
    for (const { child, stderr } of nodes) assertEquals((await child.status).code, 0, await stderr);
  },
);
