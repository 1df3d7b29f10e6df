import { assert, assertEquals, assertLessOrEqual } from "@std/assert";
import fc from "fast-check";
import { LONG_CONTENT_BYTES_MAX, MEMBER_NUMBERS } from "../../hal/mod.ts";
import { canonicalHost, ipFromBytes, ipToBytes, parseAddress } from "./address.ts";
import * as handshake from "./boot/handshake.ts";
import { parseFaults } from "./mod.ts";
import { DATA_PORT, Network, PULSE_PORT, VirtualHost } from "./testing/network.ts";
import { bootMachine, content, contents, NODE_0, startNode } from "./testing/node.ts";
import * as wire from "./protocol/wire.ts";

const SEED = 9000;
const QUICK = { seed: SEED, numRuns: 500 };
const bytesUpTo = (maxLength: number) => fc.uint8Array({ maxLength, size: "max" });
const u16 = fc.integer({ min: 0, max: 0xffff });
/** Counters near where a connection's are, and anywhere else. */
const counter = fc.oneof({ arbitrary: fc.integer({ min: -3, max: 12 }), weight: 4 }, fc.nat(600), fc.integer());

Deno.test("udp fuzz: bodies decode to nothing, or to what encodes to the same bytes", () => {
  const smallBytes = fc.uint8Array({ max: 2, maxLength: 72, size: "max" });
  const smallWords = fc.uint32Array({ max: 9, maxLength: 12 }).map(({ buffer }) => new Uint8Array(buffer));
  const property = fc.property(fc.oneof(bytesUpTo(100), smallBytes, smallWords), (body) => {
    const numbers = wire.decodeNumbers(body), entries = wire.decodeEntries(body);
    if (numbers) assertEquals(wire.encodeNumbers(numbers), body.slice(0, 4 + 4 * numbers.length));
    if (entries) assertEquals(wire.encodeEntries(entries), body);
  });
  fc.assert(property, { ...QUICK, numRuns: 3000 });
});

Deno.test("udp fuzz: entries, numbers and addresses survive the wire", () => {
  const address = fc.record({ host: fc.oneof(fc.ipV4(), fc.ipV6().map(canonicalHost)), port: u16 });
  const entry = fc.record({
    member: fc.nat(MEMBER_NUMBERS - 1),
    fate: fc.constantFrom(...wire.FATES),
    address,
    pulsePort: u16,
  });
  const property = fc.property(fc.array(entry), fc.array(u16), fc.ipV6(), (entries, numbers, ip) => {
    assertEquals(wire.decodeEntries(wire.encodeEntries(entries)), structuredClone(entries));
    assertEquals(wire.decodeNumbers(wire.encodeNumbers(numbers)), numbers);
    assertEquals(ipToBytes(ipFromBytes(ipToBytes(ip))), ipToBytes(ip));
  });
  fc.assert(property, { ...QUICK, numRuns: 200 });
});

Deno.test("udp fuzz: a handshake and its terms decode to nothing, or to what survives another trip", () => {
  const head = fc.tuple(fc.nat(3), fc.nat(8)).map(([version, step]) => [0x50, 0x52, 0x41, 0x53, version, 0, step]);
  const body = fc.uint8Array({ max: 12, minLength: handshake.TERMS_BYTES - 1, maxLength: handshake.TERMS_BYTES });
  const property = fc.property(head, bytesUpTo(200), body, (head, rest, body) => {
    const bytes = Uint8Array.of(...head, ...rest), message = handshake.decodeHandshake(bytes);
    const encoded = message && handshake.encodeHandshake(message), terms = handshake.decodeTerms(body);
    if (encoded) assertEquals(encoded, bytes.slice(0, encoded.length));
    if (terms) assertEquals(handshake.decodeTerms(handshake.encodeTerms(terms)), terms);
  });
  fc.assert(property, QUICK);
});

Deno.test("udp fuzz: an encrypted node and its pulse count all that no member sealed, and answer none of it", async () => {
  const { network, hosts: [, host], nodes } = await bootMachine(4, { encrypt: true });
  const body = fc.oneof(fc.uint8Array({ minLength: 16, maxLength: 16 }), bytesUpTo(80));
  const header = fc.tuple(fc.nat(14), counter, counter, counter);
  const samples = fc.sample(fc.tuple(header, body), QUICK), from = { host: "10.9.9.9", port: 1 };
  network.log.length = 0;
  for (const [[kind, ...words], rest] of samples) {
    const clear = new Uint8Array(Int32Array.of(wire.shapeOf(kind, 16 + rest.length), ...words).buffer);
    for (const port of [DATA_PORT, PULSE_PORT]) {
      host.arrive({ from, to: { ...host.address, port }, bytes: Uint8Array.of(...clear, ...rest) });
    }
  }
  await network.pass(1);
  assertEquals([nodes[1].stats.strangers, nodes[1].stats.peers, network.log], [2 * samples.length, 1, []]);
});

Deno.test("udp fuzz: text is parsed or refused with the documented error", () => {
  const piece = fc.constantFrom("loss", "delay", "=", ",", "0.5", "-1", "[", "]", ":", "::1", "%", "80", "host", " ");
  const property = fc.property(fc.oneof(fc.string(), fc.string({ unit: piece })), (text) => {
    for (const parse of [parseFaults, parseAddress]) {
      try {
        assert(Object.values(parse(text)).every((value) => typeof value === "string" || value >= 0));
      } catch (error) {
        assert(error instanceof RangeError, String(error));
      }
    }
  });
  fc.assert(property, QUICK);
});

Deno.test("udp fuzz: no handshake of a stranger's fails a boot", async () => {
  const message = fc.tuple(
    fc.nat(7),
    fc.nat(3),
    fc.nat(3),
    fc.uint8Array({ minLength: 70, maxLength: 170, size: "max" }),
  );
  const property = fc.asyncProperty(fc.array(message, { maxLength: 30, size: "max" }), async (messages) => {
    const network = new Network();
    const hosts = [0, 1].map(() => new VirtualHost(network));
    const boots = hosts.map((host, nodeId) => startNode(host, { nodeId }));
    messages.forEach(([step, verdict, version, rest], i) => {
      const bytes = Uint8Array.from([0x50, 0x52, 0x41, 0x53, version, 0, step, verdict, ...rest]);
      const from = { host: "10.9.9.9", port: 1 };
      for (const host of hosts) network.after(i / 100, () => host.arrive({ from, to: host.address, bytes }));
    });
    const hals = await network.settle(Promise.all(boots), 2);
    assertEquals(hals.map(({ ccp }) => ccp.stats().peers), [1, 1]);
  });
  await fc.assert(property, { seed: SEED, numRuns: 50 });
});

Deno.test("udp fuzz: whatever a peer with the right token sends, a node goes on serving the others", async () => {
  const datagram = fc.record({
    kind: fc.oneof(fc.constantFrom(wire.DATA, wire.DATA, wire.ACK, wire.WHERE, wire.HERE), fc.nat(15)),
    counters: fc.tuple(counter, counter, counter, counter),
    body: fc.array(fc.oneof(fc.nat(24), fc.nat(2100), fc.integer()), { maxLength: 14, size: "max" }),
    lengthError: fc.oneof({ arbitrary: fc.constant(0), weight: 9 }, fc.integer({ min: -40, max: 2000 })),
  });
  const datagrams = fc.array(datagram, { maxLength: 40, size: "max" });
  const property = fc.asyncProperty(fc.nat(1), datagrams, async (victim, datagrams) => {
    const { network, hosts, nodes } = await bootMachine(4);
    const [from, to] = [hosts[2].address, victim === 0 ? NODE_0 : hosts[1].address];
    nodes[2].send(victim, content(1));
    await network.pass(2);
    const genuine = network.log.findLast((flight) => flight.from === from && flight.to.host === to.host)!;
    const [, ...proofAndSender] = new Int32Array(genuine.bytes.buffer, 0, 4);
    hosts[2].state = "dead";
    nodes[victim].send(2, ...contents(8));

    for (const { kind, counters, body, lengthError } of datagrams) {
      const words = [0, ...proofAndSender, ...counters, ...body.slice(body.length % 2)];
      words[0] = wire.shapeOf(kind, 4 * words.length + lengthError);
      network.send({ from, to, bytes: new Uint8Array(Int32Array.from(words).buffer) });
    }
    await network.pass(5);
    assert(nodes[victim].packets.every(({ length }) => length <= LONG_CONTENT_BYTES_MAX));
    assertLessOrEqual(nodes[victim].stats.receiveBufferBytes, 256 * 1024);
    nodes[victim].send(3, content(7));
    await network.until(() => nodes[3].packets.length === 1, 10);
    assertEquals(nodes[victim].downs.filter(({ peer }) => peer !== 2), []);
    await network.settle(nodes[victim].hal.ccp.close(true), 200);
  });
  await fc.assert(property, { seed: SEED, numRuns: 150 });
});
