import { assertEquals } from "@std/assert";
import { startNode } from "../apps/runtime/node.ts";
import { openLoopback } from "../ccp/mod.ts";
import { HELD_BYTES, pattern, range, receivePattern, until } from "../tests/harness/checks.ts";
import { statsOf } from "../tests/harness/stats.ts";

/** The root is node 0, with node 1 on its host. Nodes 2 to 4 share another, and node 2 is their relay. */
async function twoHosts() {
  const hals = openLoopback(5);
  const nodes = hals.map((hal, id) => startNode({ ...hal, ccp: Object.assign(hal.ccp, { host: id < 2 ? 0 : 2 }) }));
  const kernels = nodes.map(({ kernel }) => kernel);
  const group = await kernels[0].createMulticast("news");
  const ports = [1, 2, 3, 4, 4].map((id) => kernels[id].createPort());
  for (const [i, id] of [1, 2, 3, 4, 4].entries()) await (await kernels[id].openMulticast("news")).join(ports[i]);
  const copiesSent = () => Math.floor(statsOf(kernels[0]).sent.bodyBytes / HELD_BYTES);
  const close = () => Promise.all(kernels.map((kernel) => kernel.close()));
  return { hals, nodes, kernels, group, ports, copiesSent, [Symbol.asyncDispose]: async () => void await close() };
}

const SIZES = [8, HELD_BYTES, 8, 5000, HELD_BYTES, HELD_BYTES, 0];

Deno.test("a long multicast crosses to another host once, and keeps its place and its sender", async () => {
  await using machine = await twoHosts();
  const { kernels, ports, copiesSent } = machine, group = await kernels[1].openMulticast("news");
  const sends = SIZES.map((size, tag) => group.send(pattern(size, tag)));
  await Promise.all(ports.map(async (port) => {
    for (const [tag, size] of SIZES.entries()) {
      const { kind, from } = await receivePattern(port, size, tag);
      assertEquals([kind, from], ["multicast", 1]);
    }
  }));
  await Promise.all(sends);
  assertEquals(copiesSent(), 3 * 2);
  await until(() => kernels.every((kernel) => Reflect.get(statsOf(kernel).system, "multicastsKept") === 0));
});

Deno.test("a port that leaves and joins again gets a relayed multicast ahead of later ones", async () => {
  await using machine = await twoHosts();
  const { hals: { 2: { ccp } }, kernels, group, ports } = machine, port = ports[2];
  const own = await kernels[3].openMulticast("news");
  // Node 3 has to wait for its relay, which has stopped reading its link.
  const { receive } = ccp;
  ccp.receive = () => 0;
  await group.send(pattern(HELD_BYTES, 0));
  await own.leave(port);
  await own.join(port);
  for (const other of ports.toSpliced(2, 1)) other.delete();
  const later = group.send(pattern(8, 1));
  ccp.receive = receive;
  await receivePattern(port, HELD_BYTES, 0);
  await Promise.all([later, receivePattern(port, 8, 1)]);
});

Deno.test("a relayed multicast that waits on a port holds up no send from the port's own node", async () => {
  await using machine = await twoHosts();
  const { kernels, group, ports } = machine, port = ports[2];
  await group.send(pattern(HELD_BYTES, 0));
  await until(() => port.poll() === 1);
  await kernels[3].asyncSend(port.id, pattern(8, 1), { timeout: 10_000 });
  await Promise.all(ports.map((each) => receivePattern(each, HELD_BYTES, 0)));
  await receivePattern(port, 8, 1);
});

for (const mishap of ["dies", "stops reading its link"]) {
  for (const turns of mishap === "dies" ? [0, 10, 30, 60, 100, 200] : [0]) {
    Deno.test(`when the relay ${mishap} after ${turns} awaits, the others get each message once`, async () => {
      await using machine = await twoHosts();
      const { hals: { 2: { ccp } }, nodes, group, ports } = machine;
      const sends = SIZES.slice(0, 3).map((size, tag) => group.send(pattern(size, tag)));
      const others = ports.toSpliced(1, 1);
      const receiving = Promise.all(others.map(async (port) => {
        for (const tag of [0, 1]) await receivePattern(port, SIZES[tag], tag);
      }));
      for (const _ of range(turns)) await undefined;
      if (mishap === "dies") await nodes[2].crash();
      else ccp.receive = () => 0;
      await receiving;
      await nodes[2].crash();
      await Promise.all([...sends, ...others.map((port) => receivePattern(port, SIZES[2], 2))]);
      assertEquals(others.map((port) => port.poll()), [0, 0, 0, 0]);
    });
  }
}
