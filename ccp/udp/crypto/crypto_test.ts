import { assert, assertEquals } from "@std/assert";
import fc from "fast-check";
import { Buffer } from "node:buffer";
import * as crypto from "node:crypto";
import { osName } from "../../platform/runtime.ts";
import { type Aead, nodeAead } from "./aead.ts";
import { libcryptoAead } from "./libcrypto.ts";
import { initiate, respond } from "./noise.ts";
import { ReplayWindow } from "./replay_window.ts";

const bytesOf = (hex: string): Uint8Array => new Uint8Array(Buffer.from(hex, "hex"));
const hexOf = (bytes: Uint8Array | undefined): string => Buffer.from(bytes ?? []).toString("hex");
const AEADS: Aead[] = [nodeAead(crypto), ...osName() === "linux" ? [libcryptoAead()] : []];

/** Test cases 13 to 15 of McGrew and Viega, "The Galois/Counter Mode of Operation". */
const GCM_VECTORS = [
  { key: "00".repeat(32), nonce: "00".repeat(12), plain: "", sealed: "530f8afbc74536b9a963b4f1c4cb738b" },
  {
    key: "00".repeat(32),
    nonce: "00".repeat(12),
    plain: "00".repeat(16),
    sealed: "cea7403d4d606b6e074ec5d3baf39d18d0d1c8a799996bf0265b98b5d48ab919",
  },
  {
    key: "feffe9928665731c6d6a8f9467308308".repeat(2),
    nonce: "cafebabefacedbaddecaf888",
    plain: "d9313225f88406e5a55909c5aff5269a86a7a9531534f7da2e4c303d8a318a72" +
      "1c3c0c95956809532fcf0e2449a6b525b16aedf5aa0de657ba637b391aafd255",
    sealed: "522dc1f099567d07f47f37a32a84427d643a8cdcbfe5c0c97598a2bd2555d1aa" +
      "8cb08e48590dbb3da7b08b1056828838c5f61e6393ba7a0abcc9f662898015adb094dac5d93471bdec1a502270e3cc6c",
  },
];

for (const aead of AEADS) {
  Deno.test(`udp crypto: ${aead.name} gives the published results of AES-256-GCM, and opens nothing that is altered`, () => {
    for (const { key, nonce, plain, sealed } of GCM_VECTORS) {
      const clear = `${nonce}00000000`, before = "ee".repeat(8), length = 16 + plain.length / 2, secret = bytesOf(key);
      const datagram = bytesOf(before + clear + "00".repeat(sealed.length / 2));
      aead.seal(secret, bytesOf(before + before + clear + plain), 16, length, datagram, 8);
      assertEquals(hexOf(datagram), before + clear + sealed);
      for (let at = 8; at < datagram.length; at++) {
        const isSender = at >= 20 && at < 24, altered = datagram.map((byte, i) => i === at ? byte ^ 4 : byte);
        assertEquals(aead.open(secret, altered, 8, length), isSender);
      }
      assert(aead.open(secret, datagram, 8, length));
      assertEquals(hexOf(datagram.subarray(24, 8 + length)), plain);
    }
  });
}

/** From vectors.txt of github.com/flynn/noise. */
const NOISE = {
  psk: bytesOf("2176657279736563726574766572797365637265747665727973656372657421"),
  prologue: bytesOf("6e6f74736563726574"),
  ephemerals: [0x20, 0x41].map((first) => new Uint8Array(32).map((_, i) => first + i)),
  payloads: ["746573745f6d73675f30", "746573745f6d73675f31"],
  messages: [
    "358072d6365880d1aeea329adf9121383851ed21a28e3b75e965d0d2cd166254d2f8054fcaf80f347006e0fc25590a31fd33c4626fe59283ea40",
    "64b101b1d0be5a8704bd078f9895001fc03e8e9f9522f188dd128d9846d48466e21a3177614fce09f014af55e853ed6b88b0e4628e071b23e905",
  ],
};

Deno.test("udp crypto: the handshake gives the published messages of Noise_NNpsk0_25519_AESGCM_SHA256", () => {
  const { psk, prologue, ephemerals, payloads, messages } = NOISE;
  const initiation = initiate(psk, prologue, ephemerals[0], bytesOf(payloads[0]));
  const response = respond(psk, prologue, initiation.message)!;
  const answer = response.answer(ephemerals[1], bytesOf(payloads[1]))!;
  assertEquals([initiation.message, answer].map(hexOf), messages);
  assertEquals([response.payload, initiation.read(answer)].map(hexOf), payloads);
});

Deno.test("udp crypto: a handshake message that is altered, cut or has a weak key is refused, and spoils nothing", () => {
  const { psk, prologue, ephemerals, payloads } = NOISE, [message, answer] = NOISE.messages.map(bytesOf);
  const initiation = initiate(psk, prologue, ephemerals[0], bytesOf(payloads[0]));
  for (let at = 0; at < message.length; at++) {
    const spoil = (
      bytes: Uint8Array,
    ) => [bytes.map((byte, i) => i === at ? byte ^ 1 << at % 8 : byte), bytes.slice(0, at)];
    for (const bytes of spoil(message)) assertEquals(respond(psk, prologue, bytes), undefined);
    for (const bytes of spoil(answer)) assertEquals(initiation.read(bytes), undefined);
  }
  assertEquals(respond(psk, prologue.subarray(1), message), undefined);
  assertEquals(initiation.read(answer.slice().fill(0, 0, 32)), undefined);
  assertEquals(hexOf(initiation.read(answer)), payloads[1]);
});

Deno.test("udp crypto: the replay window admits no number twice, and every new one that is recent", () => {
  const step = fc.oneof(fc.integer({ min: -70, max: 70 }), fc.integer({ min: -2200, max: 2200 }), fc.constant(0));
  const property = fc.property(fc.array(step, { maxLength: 200, size: "max" }), (steps) => {
    const window = new ReplayWindow(), seen = new Set<number>();
    let newest = 0;
    for (const step of steps) {
      const serial = Math.max(0, newest + step), isAdmitted = window.admit(serial);
      if (seen.has(serial) || step > -2000) assertEquals(isAdmitted, !seen.has(serial));
      if (isAdmitted) seen.add(serial);
      newest = Math.max(newest, serial);
    }
  });
  fc.assert(property, { seed: 9000, numRuns: 200 });
});
