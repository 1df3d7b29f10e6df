import { assert, assertEquals, assertGreater, assertLessOrEqual } from "@std/assert";
import { DATA_PORT, PULSE_PORT } from "../testing/network.ts";
import { bootMachine, content, contents, type Machine } from "../testing/node.ts";
import { ABORT, BYE, BYE_ACK } from "./wire.ts";

const CLOSED = { orderly: true, reason: "has closed" };

/** Three nodes, of which 1 has sent 2 a packet. */
async function acquainted(): Promise<Machine> {
  const machine = await bootMachine(3);
  machine.nodes[1].send(2, content(1));
  await machine.network.pass(10);
  return machine;
}

Deno.test("udp: a dead peer is declared down after the time of silence, and a flush to it ends", async () => {
  const { network, hosts, nodes: [, a] } = await acquainted();
  hosts[2].state = "dead";
  a.send(2, content(2));
  const flushed = a.hal.ccp.flush();
  await network.pass(4800);
  assertEquals(a.downs, []);
  await network.settle(flushed, 400);
  assertEquals(a.downs, [{ peer: 2, afterPackets: 0, orderly: false, reason: "was silent for 5 s" }]);
});

Deno.test("udp: a node that computes for a minute stays, even at first contact and with 30% loss", async () => {
  const { network, hosts, nodes } = await bootMachine(3, { faults: { loss: 0.3 } });
  hosts[2].state = "busy";
  nodes[1].send(2, ...contents(200));
  await network.pass(60_000);
  hosts[2].state = "running";
  await network.until(() => nodes[2].packets.length === 200);
  assertEquals(nodes[2].packets, contents(200));
  assertEquals(nodes.flatMap((node) => node.downs), []);
});

for (const busy of [[2], [0, 2]]) {
  Deno.test(`udp: with only the data ports open, nodes ${busy} compute for a minute and stay, at first contact too`, async () => {
    const { network, hosts, nodes } = await bootMachine(4, { encrypt: true });
    nodes[3].send(2, content(1));
    await network.pass(10);
    network.lose(({ to }) => to.port === PULSE_PORT);
    for (const node of busy) hosts[node].state = "busy";
    nodes[1].send(2, content(2));
    await network.pass(60_000);
    assertEquals(nodes.flatMap((node) => node.downs), []);
    hosts[2].state = "dead";
    hosts[0].state = "running";
    await network.until(() => nodes[3].downs.length > 0, 5200);
    await network.until(() => nodes[1].downs.length > 0, 3000);
  });
}

Deno.test("udp: a node that speaks first and then computes stays too", async () => {
  const { network, hosts, nodes } = await bootMachine(3);
  nodes[1].send(2, content(1));
  hosts[1].state = "busy";
  await network.pass(15_000);
  assertEquals([nodes[2].packets.length, nodes[2].downs], [1, []]);
});

Deno.test("udp: nodes that were all stopped blame nobody", async () => {
  const { network, hosts, nodes } = await acquainted();
  for (const host of hosts) host.state = "stopped";
  await network.pass(60_000);
  for (const host of hosts) {
    host.state = "running";
    await network.pass(500);
  }
  await network.pass(10_000);
  assertEquals(nodes.flatMap((node) => node.downs), []);
});

Deno.test("udp: a node that comes back is told that it was declared down, and is not heard", async () => {
  const { network, hosts, nodes: [, a, b] } = await acquainted();
  network.lose(({ from, to }) => [from.host, to.host].includes(hosts[2].address.host));
  hosts[2].state = "stopped";
  await network.pass(6000);
  network.lose(() => false);
  hosts[2].state = "running";
  b.send(1, content(2));
  await network.until(() => b.downs.length > 0, 10);
  assertEquals(b.downs, [{ peer: 1, afterPackets: 1, orderly: false, reason: "has declared this node down" }]);
  assertEquals([a.packets, a.downs.length], [[], 1]);
});

Deno.test("udp: idle nodes exchange a few datagrams a second, and only with peers in use", async () => {
  const { network, hosts } = await bootMachine(4);
  network.log.length = 0;
  await network.pass(10_000);
  assert(network.log.every(({ from, to }) => [from.host, to.host].includes(hosts[0].address.host)));
  assertLessOrEqual(network.log.length, 3 * 4 * 11);
  assertGreater(network.log.length, 0);
});

Deno.test("udp: an idle node 0 asks all its peers at one moment, whenever each last spoke", async () => {
  const { network, hosts, nodes } = await bootMachine(10);
  for (const node of nodes.slice(1)) {
    node.send(0, content(1));
    await network.pass(130);
  }
  await network.pass(5000);
  const moments = new Set<number>();
  network.lose(({ from }) => {
    if (from === hosts[0].address) moments.add(network.nowMs());
    return false;
  });
  await network.pass(10_000);
  assertEquals(moments.size, 10);
});

Deno.test("udp: a goodbye reaches a computing peer whose socket is full, and the close is quick", async () => {
  const { network, hosts, nodes } = await acquainted();
  hosts[0].state = hosts[2].state = "busy";
  network.lose(({ to }) => to.port === DATA_PORT && to.host !== hosts[1].address.host);
  await network.settle(nodes[1].hal.ccp.close(true), 10);
  await network.pass(20_000);
  network.lose(() => false);
  hosts[0].state = hosts[2].state = "running";
  await network.pass(200);
  assertEquals(nodes[0].downs, [{ peer: 1, afterPackets: 0, ...CLOSED }]);
  assertEquals(nodes[2].downs, [{ peer: 1, afterPackets: 1, ...CLOSED }]);
});

Deno.test("udp: a peer that missed every goodbye learns from node 0 that the exit was clean", async () => {
  const { network, hosts, nodes: [, a, b] } = await acquainted();
  network.lose(({ from, to }) => from.host === hosts[1].address.host && to.host === hosts[2].address.host);
  await network.settle(a.hal.ccp.close(true), 50);
  await network.until(() => b.downs.length > 0, 1300);
  assertEquals(b.downs, [{ peer: 1, afterPackets: 1, ...CLOSED }]);
});

Deno.test("udp: nodes that close together finish quickly when the answers to their goodbyes are lost", async () => {
  const { network, nodes } = await acquainted();
  network.lose(({ bytes }) => bytes[0] === BYE_ACK);
  await network.settle(Promise.all(nodes.map((node) => node.hal.ccp.close(true))), 100);
  assert(network.log.some(({ bytes }) => bytes[0] === BYE_ACK));
});

Deno.test("udp: a goodbye that overtakes data waits for it", async () => {
  const { network, nodes: [, a, b] } = await acquainted();
  network.route = ({ bytes }) => bytes[0] === BYE ? 0.05 : 2;
  a.send(2, ...contents(10));
  await network.settle(a.hal.ccp.close(true));
  assertEquals(b.downs, [{ peer: 1, afterPackets: 11, ...CLOSED }]);
});

Deno.test("udp: a close after a failure does not wait, and peers hear at once", async () => {
  const { network, nodes: [, a, b] } = await acquainted();
  let aborts = 0;
  network.lose(({ bytes }) => bytes[0] === ABORT && aborts++ % 2 === 0);
  await network.settle(a.hal.ccp.close(false), 0);
  await network.until(() => b.downs.length > 0, 1);
  assertEquals(b.downs, [{ peer: 1, afterPackets: 1, orderly: false, reason: "has closed after a failure" }]);
});

Deno.test("udp: first contact with a node that has gone ends in milliseconds, and says how it went", async () => {
  for (const orderly of [true, false]) {
    const { network, nodes: [, a, b] } = await bootMachine(3);
    await network.settle(b.hal.ccp.close(orderly));
    a.hal.ccp.transmitter(2);
    await network.until(() => a.downs.length > 0, 10);
    assertEquals([a.downs[0].peer, a.downs[0].orderly], [2, orderly]);
  }
});

Deno.test("udp: a death that is reported from outside comes after the packets that were waiting", async () => {
  const { network, hosts, nodes: [, a, b] } = await acquainted();
  b.hal.interrupts.mask();
  a.send(2, content(2));
  await network.pass(0.1);
  hosts[1].state = "dead";
  b.hal.declareDown(1, "was killed by SIGKILL");
  await network.pass(0);
  b.listen();
  assertEquals(b.downs, [{ peer: 1, afterPackets: 2, orderly: false, reason: "was killed by SIGKILL" }]);
});
