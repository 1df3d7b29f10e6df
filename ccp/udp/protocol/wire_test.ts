// The bytes here were worked out from docs/wire-format.md. If one must change, so must WIRE_VERSION.
import { assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import type { Flight } from "../testing/network.ts";
import { bootMachine } from "../testing/node.ts";
import * as wire from "./wire.ts";

const TOKEN_0_TO_1 = "3ae1128f6476d000";
const TOKEN_1_TO_0 = "7661c2ed3176dd9e";
const PROBE_KEY_1 = "d98934190a4e5e86";

function assertBytes(actual: Uint8Array | undefined, expectedHex: string): void {
  assertEquals(Buffer.from(actual ?? []).toString("hex"), expectedHex.replaceAll(" ", ""));
}

const first = (log: Flight[], kind: number) => log.find(({ bytes }) => bytes[0] === kind)?.bytes;

Deno.test("udp wire: the four steps of the handshake", async () => {
  const { network } = await bootMachine(2, { poolPackets: 4096 });
  const expected = [
    "5052415301000000 0102030405060708090a0b0c0d0e0f10 00000000000000000000000000000000 00000000000000000000000000000000" +
    "0000000000000000000000000000000000000000000000000000000000000000",
    "5052415301000100 0102030405060708090a0b0c0d0e0f10 cb716ccc81db6beb113d2ffd6d655e31 00000000000000000000000000000000" +
    "0000000000000000000000000000000000000000000000000000000000000000",
    "5052415301000200 0102030405060708090a0b0c0d0e0f10 cb716ccc81db6beb113d2ffd6d655e31 01000200591b78050010000000000000" +
    "ab55a63866d1e47dc72f5018200a19e19ea4bddcdf6e2156c8707af8c8ba4834",
    "5052415301000300 0102030405060708090a0b0c0d0e0f10 000102030405060708090a0b0c0d0e0f 00000200591b78050010000000000000" +
    "5cd9fae3ddfc0e2092a04dee106a043ba6ba4677465f4ee70846ed4f5352afd3",
  ];
  expected.forEach((hex, i) => assertBytes(network.log[i].bytes, hex));
});

Deno.test("udp wire: DATA with two packets, and the ACK that shows a gap", async () => {
  const { network, nodes } = await bootMachine(2, { firstSequence: 0x100 });
  network.log.length = 0;
  network.lose(() => network.log.length === 1);
  nodes[0].send(1, Uint8Array.of(0xaa, 0xbb, 0xcc), new Uint8Array(0));
  await network.pass(0.1);
  nodes[0].send(1, new Uint8Array(0));
  await network.pass(0.1);
  assertBytes(
    first(network.log, wire.DATA),
    `01003800 0000591b ${TOKEN_0_TO_1} 00010000 00010000 00030000 01010000` +
      "00000000 03000000 aabbcc0000000000 00000000 00000000",
  );
  assertBytes(
    first(network.log, wire.ACK),
    `02002800 0100591b ${TOKEN_1_TO_0} 00010000 00010000 00030000 02010000 0200000000000000`,
  );
});

Deno.test("udp wire: a goodbye, the same left with a pulse, and its answer", async () => {
  const { network, hosts, nodes } = await bootMachine(2);
  hosts[1].state = "busy";
  await network.settle(nodes[0].hal.ccp.close(true));
  const counters = "00000000 00000000 00020000 00000000";
  assertBytes(first(network.log, wire.BYE), `06002000 0000591b ${TOKEN_0_TO_1} ${counters}`);
  const probe = `003000 01000000 ${TOKEN_1_TO_0} ${counters} ${PROBE_KEY_1} 01000000 00000000`;
  assertBytes(first(network.log, wire.PROBE), `04${probe}`);
  assertBytes(first(network.log, wire.ALIVE), `05${probe}`);
});

Deno.test("udp wire: the bodies of WHERE, ROLL and HERE", () => {
  assertBytes(wire.encodeNumbers([1, 0x203]), "0200 0100 0302");
  assertBytes(
    wire.encodeEntries([
      { node: 5, fate: "present", address: { host: "10.1.2.3", port: 7000 }, pulsePort: 7001 },
      { node: 6, fate: "failed", address: { host: "fd00::2", port: 1 }, pulsePort: 0 },
    ]),
    "0500 0000 581b 591b 00000000000000000000ffff0a010203 0600 0200 0100 0000 fd000000000000000000000000000002",
  );
});
