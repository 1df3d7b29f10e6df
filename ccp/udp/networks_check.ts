// The link between real hosts, made of network namespaces that live only as long as each test. It needs root.
import { assertEquals, assertMatch } from "@std/assert";
import { fileURLToPath } from "node:url";
import type { UdpOptions } from "./mod.ts";

type Node = Partial<UdpOptions> & { readonly on: "a" | "b" | "c"; readonly busyMs?: number };

const PROGRAM = fileURLToPath(new URL("testing/all_pairs.ts", import.meta.url));
const ignore = Deno.env.get("CI") !== "true" && (Deno.build.os !== "linux" || Deno.uid() !== 0);

/** Hosts a, b and c on one Ethernet, as 10.9.0.N, fd09::N and fe80::N for N from 1 to 3. */
const HOSTS = `
  mount -t tmpfs none /run; mkdir /run/netns
  ip link add switch up type bridge
  n=0; for host in a b c; do
    n=$((n + 1)); ip netns add $host
    ip link add to-$host type veth peer name wire netns $host; ip link set to-$host master switch up
    ip -n $host link set wire addrgenmode none up; ip -n $host link set lo up
    ip -n $host address add 10.9.0.$n/24 dev wire
    for prefix in fd09 fe80; do ip -n $host address add $prefix::$n/64 dev wire nodad; done
  done
  firewall() {
    ip netns exec $1 nft "table inet t { chain in { type filter hook input priority 0; policy drop;
      ct state established,related accept; meta l4proto icmpv6 accept; udp dport $2 accept; }; }"
  }`;

/** Gives each node's last line. */
async function runJob(setup: string, nodes: Node[], shared: Partial<UdpOptions> = {}): Promise<string[]> {
  const starts = nodes.map(({ on, ...own }, nodeId) => {
    const options = JSON.stringify({ nodeId, nodeCount: nodes.length, ...shared, ...own });
    return `timeout 60 ip netns exec ${on} "$0" run -A --no-config "$1" '${options}' >/run/${nodeId} 2>&1 &`;
  });
  const script = [HOSTS, setup, ...starts, "wait; cat /run/[0-9]"].join("\n");
  const args = ["--mount", "--net", "sh", "-ec", script, Deno.execPath(), PROGRAM];
  const { stdout, stderr } = await new Deno.Command("unshare", { args }).output();
  assertEquals(new TextDecoder().decode(stderr), "");
  return new TextDecoder().decode(stdout).trim().split("\n");
}

async function assertWorks(setup: string, nodes: Node[], shared?: Partial<UdpOptions>): Promise<void> {
  assertEquals(await runJob(setup, nodes, shared), nodes.map(() => "ok, libcrypto"));
}

for (const driver of ["libc", "deno"] as const) {
  Deno.test(
    `udp networks, ${driver}: nodes beside node 0 are reached, by whichever address they joined`,
    { ignore },
    () =>
      assertWorks("ip -n a address add 10.8.0.1/24 dev lo", [
        { on: "a", listen: "0.0.0.0:7000" },
        { on: "a", join: "127.0.0.1:7000" },
        { on: "a", join: "10.8.0.1:7000" },
        { on: "b", join: "10.9.0.1:7000" },
      ], { driver }),
  );

  Deno.test(
    `udp networks, ${driver}: one open port is enough, though nodes compute from the start`,
    { ignore },
    () =>
      assertWorks("for host in a b c; do firewall $host 7000; done", [
        { on: "a", busyMs: 3000 },
        { on: "b" },
        { on: "c", busyMs: 6000 },
      ], { driver, listen: "0.0.0.0:7000", join: "10.9.0.1:7000" }),
  );

  Deno.test(
    `udp networks, ${driver}: link-local addresses work, whatever each host calls the link`,
    { ignore },
    () =>
      assertWorks("ip -n c link add decoy up type bridge; ip -n c link property add dev wire altname other", [
        { on: "a", listen: "[fe80::1%wire]:7000" },
        { on: "b", join: "[fe80::1%wire]:7000", busyMs: 3000 },
        { on: "c", join: "[fe80::1%other]:7000" },
      ], { driver }),
  );
}

for (const [listen, second] of [["0.0.0.0", "10.9.0.9"], ["[::]", "10.9.0.9"], ["[::]", "[fd09::1]"]]) {
  Deno.test(
    `udp networks: a busy node 0 on ${listen} answers from ${second}, through a stateful firewall`,
    { ignore },
    () =>
      assertWorks(
        `ip -n a address add 10.9.0.9/24 dev wire; ip -n a address add fd09::3:2/64 dev wire nodad
       ip -n a address change fd09::1/64 dev wire nodad preferred_lft 0; firewall a 7000; firewall b 1`,
        [{ on: "a", listen: `${listen}:7000`, busyMs: 3000 }, { on: "b", join: `${second}:7000` }],
      ),
  );
}

Deno.test(
  "udp networks: a job whose nodes could not reach each other fails at boot, with the cause",
  { ignore },
  async () => {
    const [closed, confined, mixed] = await Promise.all([
      runJob("for host in a b c; do firewall $host 7000; done", [
        { on: "a", listen: "10.9.0.1:7000" },
        { on: "b" },
        { on: "c" },
      ], { join: "10.9.0.1:7000" }),
      runJob("", [
        { on: "a", listen: "0.0.0.0:7000" },
        { on: "a", listen: "127.0.0.1:0", join: "127.0.0.1:7000" },
        { on: "b", join: "10.9.0.1:7000" },
      ], { timeout: 8000 }),
      runJob("", [
        { on: "a", listen: "[::]:7000" },
        { on: "b", join: "10.9.0.1:7000" },
        { on: "c", join: "[fd09::1]:7000" },
      ], { timeout: 8000 }),
    ]);
    for (const line of [...closed, ...confined, ...mixed]) assertMatch(line, /^Cannot (boot|join) the machine/);
    assertMatch(closed[1], /node 2 does not answer at 10\.9\.0\.3:\d+: give each node a port with --listen/);
    assertMatch(confined.join(), /listens only on loopback and one on another host cannot reach each other/);
    assertMatch(mixed.join(), /other nodes joined by another kind of address/);
  },
);
