import { assert, assertEquals, assertGreater } from "@std/assert";
import { Buffer } from "node:buffer";
import { ALIVE, DATA, PROBE } from "../protocol/wire.ts";
import type { Flight } from "../testing/network.ts";
import { bootMachine, content, contents, type Machine } from "../testing/node.ts";

const isHandshake = ({ bytes }: Flight): boolean => bytes[0] === 0x50;

/** Node 1 sends to node 2, which then computes long enough to be probed and to beat. */
async function recorded(options = {}): Promise<Machine> {
  const machine = await bootMachine(3, { encrypt: true, ...options }), { network, hosts, nodes } = machine;
  nodes[1].send(2, ...contents(40, 500));
  await network.until(() => nodes[2].packets.length === 40);
  hosts[2].state = "busy";
  await network.pass(2500);
  hosts[2].state = "running";
  await network.pass(300);
  return machine;
}

Deno.test("udp encryption: it is on unless it is turned off or node 0 listens on loopback only", async () => {
  const cases = [[true, "0.0.0.0", "node"], [false, "0.0.0.0", "none"], ["always", "127.0.0.1", "node"]] as const;
  for (const [encrypt, boundHost, cipher] of [...cases, [true, "127.0.0.1", "none"] as const]) {
    assertEquals((await bootMachine(1, { encrypt, boundHost })).nodes[0].stats.cipher, cipher);
  }
});

Deno.test("udp encryption: neither a packet nor the machine's key can be read in the traffic", async () => {
  const shows = ({ network }: Machine, bytes: Uint8Array) =>
    network.log.some((flight) => Buffer.from(flight.bytes).includes(Buffer.from(bytes)));
  const [encrypted, plain] = [await recorded(), await recorded({ encrypt: false })], sample = content(7, 16);
  assertEquals([shows(encrypted, sample), shows(plain, sample)], [false, true]);
  for (const machine of [encrypted, plain]) assert(!shows(machine, machine.hosts[0].pulse.identity!.machineKey));
});

Deno.test("udp encryption: no key meets a nonce twice, through resends and a change of key", async () => {
  const faults = { loss: 0.2, reorder: 0.2 };
  const { network, nodes } = await recorded({ faults, firstSequence: 2 ** 23 - 20 });
  const uses = network.log.filter((flight) => !isHandshake(flight)).map(({ bytes, from, to }) => {
    const [, serial, epoch] = new Int32Array(bytes.buffer),
      use = bytes[0] === PROBE || bytes[0] === ALIVE ? bytes[0] : 0;
    return `${use} ${from.host} ${to.host} ${epoch} ${serial}`;
  });
  assertEquals(new Set(uses).size, uses.length);
  for (const epoch of [0, 1]) assert(uses.some((use) => use.startsWith(`0 10.0.0.1 10.0.0.2 ${epoch} `)));
  assertGreater(nodes[1].stats.resent, 0);
  assertEquals(nodes[2].packets, contents(40, 500));
});

Deno.test("udp encryption: a datagram that is replayed, altered, reflected or diverted is dropped and counted", async () => {
  const { network, hosts, nodes } = await recorded();
  const flights = network.log.filter((flight) => !isHandshake(flight));
  for (const kind of [DATA, PROBE, ALIVE]) assert(flights.some(({ bytes }) => bytes[0] === kind));
  const total = (name: "strangers" | "replayed"): number => nodes.reduce((sum, node) => sum + node.stats[name], 0);
  const third = ({ from, to }: Flight) => hosts.find(({ address }) => ![from.host, to.host].includes(address.host))!;
  const abuses: ["strangers" | "replayed", (flight: Flight, index: number) => Flight][] = [
    ["replayed", (flight) => flight],
    [
      "strangers",
      (flight, index) => ({
        ...flight,
        bytes: flight.bytes.map((byte, i, { length }) => i === index % length ? byte ^ 1 : byte),
      }),
    ],
    ["strangers", ({ from, to, bytes }) => ({ from: to, to: { ...from, port: to.port }, bytes })],
    ["strangers", (flight) => ({ ...flight, to: { ...third(flight).address, port: flight.to.port } })],
  ];
  for (const [counter, abuse] of abuses) {
    const before = total(counter);
    network.log.length = 0;
    flights.map(abuse).forEach((flight) => network.hosts.get(flight.to.host)!.arrive(flight));
    await network.pass(0.01);
    assertEquals([total(counter) - before, network.log], [flights.length, []]);
  }
  nodes[1].send(2, content(1));
  await network.until(() => nodes[2].packets.length === 41, 1);
  assertEquals(nodes.flatMap(({ downs }) => downs), []);
});
