// The bytes here were worked out from docs/wire-format.md. If one must change, so must WIRE_VERSION.
import { assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { createDecipheriv, createHmac } from "node:crypto";
import { encodeTerms } from "../boot/handshake.ts";
import { respond } from "../crypto/noise.ts";
import { bootMachine, type Machine, SECRET } from "../testing/node.ts";
import * as wire from "./wire.ts";

const hex = (bytes: Uint8Array): string => Buffer.from(bytes).toString("hex");
const zeros = (count: number): string => "00".repeat(count);

function assertBytes(actual: Uint8Array, expectedHex: string): void {
  assertEquals(hex(actual), expectedHex.replaceAll(" ", ""));
}

function first({ network }: Machine, kind: number): Uint8Array {
  return network.log.find(({ bytes }) => bytes[0] === kind)!.bytes;
}

function keyOf({ hosts }: Machine, label: string): Uint8Array {
  return createHmac("sha256", hosts[0].pulse.identity!.machineKey).update(label).digest();
}

/** The header as it travels, and the rest decrypted. */
function opened(datagram: Uint8Array, key: Uint8Array): Uint8Array {
  const decipher = createDecipheriv("aes-256-gcm", key, datagram.subarray(0, 12)).setAuthTag(datagram.subarray(-16));
  return Buffer.concat([datagram.subarray(0, 16), decipher.update(datagram.subarray(16, -16)), decipher.final()]);
}

Deno.test("udp wire: the four steps of the handshake", async () => {
  const { network } = await bootMachine(2, { poolPackets: 4096, encrypt: true });
  const [hello, challenged, join, verdict] = network.log.map(({ bytes }) => bytes);
  const nonce = hex(hello.subarray(8, 24)), challenge = hex(challenged.subarray(24, 40));
  assertBytes(hello, `50524153 0200 00 00 ${nonce} ${zeros(64)}`);
  assertBytes(challenged, `50524153 0200 01 01 ${nonce} ${challenge} ${zeros(48)}`);
  assertBytes(join.subarray(0, 40), `50524153 0200 02 00 ${nonce} ${challenge}`);
  assertBytes(verdict.subarray(0, 40), `50524153 0200 04 00 ${nonce} ${zeros(16)}`);
  assertEquals([join.length, verdict.length], [168, 168]);
  const psk = createHmac("sha256", SECRET).update("paras psk").digest();
  assertBytes(
    respond(psk, join.subarray(0, 40), join.subarray(40))!.payload,
    `01000000 00100000 02000000 78050000 591b0000 00000000 00 00 000101 000000 ${zeros(10)}ffff0a000000 ${zeros(32)}`,
  );
  assertBytes(
    encodeTerms({ nodesOnHost: 3, verdict: "full", binding: "dual", isOpen: true, machineKey: Uint8Array.of(7) }),
    `${zeros(20)} 03000000 08 03 010000 000000 ${zeros(16)} 07${zeros(31)}`,
  );
});

/** Node 0 sends two packets, which are lost, and then a third. */
async function withGap(encrypt: boolean): Promise<Machine> {
  const machine = await bootMachine(2, { firstSequence: 0x100, encrypt }), { network, nodes } = machine;
  network.log.length = 0;
  network.lose(() => network.log.length === 1);
  nodes[0].send(1, Uint8Array.of(0xaa, 0xbb, 0xcc), new Uint8Array(0));
  await network.pass(0.1);
  nodes[0].send(1, new Uint8Array(0));
  await network.pass(0.1);
  return machine;
}

const DATA_REST = "00010000 00010000 0002591b 01010000 00000000 03000000 aabbcc0000000000 00000000 00000000";
const ACK_REST = "00010000 00010000 0002591b 02010000 0200000000000000";

Deno.test("udp wire: DATA with two packets, and the ACK that shows a gap", async () => {
  const machine = await withGap(false), token = (label: string) => hex(keyOf(machine, label).subarray(0, 8));
  assertBytes(first(machine, wire.DATA), `01003800 ${token("token 0 1 0")} 00000000 ${DATA_REST}`);
  assertBytes(first(machine, wire.ACK), `02002800 ${token("token 1 0 0")} 01000000 ${ACK_REST}`);
});

Deno.test("udp wire: the same, encrypted", async () => {
  const machine = await withGap(true), [data, ack] = [wire.DATA, wire.ACK].map((kind) => first(machine, kind));
  const serial = (datagram: Uint8Array): string => `${hex(datagram.subarray(4, 5))}010000 00000000`;
  assertBytes(opened(data, keyOf(machine, "data 0 1 0")), `01004800 ${serial(data)} 00000000 ${DATA_REST}`);
  assertBytes(opened(ack, keyOf(machine, "data 1 0 0")), `02003800 ${serial(ack)} 01000000 ${ACK_REST}`);
});

Deno.test("udp wire: a goodbye, the same left with a pulse, and its answer", async () => {
  const machine = await bootMachine(2), token = hex(keyOf(machine, "token 0 1 0").subarray(0, 8));
  machine.hosts[1].state = "busy";
  await machine.network.settle(machine.nodes[0].hal.ccp.close(true));
  assertBytes(first(machine, wire.BYE), `06002000 ${token} 00000000 00000000 00000000 0002591b 00000000`);
  assertBytes(opened(first(machine, wire.PROBE), keyOf(machine, "probe 0 1 0")), `04012000 ${zeros(8)} 00000000`);
  assertBytes(opened(first(machine, wire.ALIVE), keyOf(machine, "alive 1 0 0")), `05012000 ${zeros(8)} 01000000`);
});

Deno.test("udp wire: the bodies of WHERE, ROLL and HERE", () => {
  assertBytes(wire.encodeNumbers([1, 0x203]), "02000000 01000000 03020000");
  assertBytes(
    wire.encodeEntries([
      { member: 5, fate: "present", address: { host: "10.1.2.3", port: 7000 }, pulsePort: 7001 },
      { member: 6, fate: "failed", address: { host: "fd00::2", port: 1 }, pulsePort: 0 },
    ]),
    "05000000 581b 591b 00000000000000000000ffff0a010203 06000040 0100 0000 fd000000000000000000000000000002",
  );
});
