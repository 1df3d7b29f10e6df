// The messages by which a node joins node 0. All have one size, so node 0 cannot be used to amplify traffic.
import { timingSafeEqual } from "node:crypto";
import { hmac, type Secret } from "./keys.ts";

export const WIRE_VERSION = 1;
export const NONCE_BYTES = 16;
/** "PRAS". Its first byte is no kind of datagram in a connection. */
export const HANDSHAKE_MAGIC = 0x53415250;

/** The magic, version, step and nonce keep their places in every version, so that a mismatch can be told. */
const MAGIC = 0;
const VERSION = 4;
const STEP = 6;
const VERDICT = 7;
const NONCE = 8;
const CHALLENGE = 24;
const NODE_ID = 40;
const NODE_COUNT = 42;
const PULSE_PORT = 44;
const DATAGRAM_BYTES = 46;
const POOL_PACKETS = 48;
const MAC = 56;
export const HANDSHAKE_BYTES = 88;

const STEPS = ["hello", "challenge", "join", "verdict"] as const;
const VERDICTS = ["welcome", "version", "secret", "duplicate", "nodeCount", "poolPackets", "datagramBytes"] as const;
export type Verdict = typeof VERDICTS[number];

export interface Handshake {
  readonly version: number;
  readonly step: typeof STEPS[number];
  /** Only in the step "verdict": "welcome", or what was wrong. */
  readonly verdict: Verdict;
  /** Chosen by the joining node: its challenge to node 0. */
  readonly nonce: Uint8Array;
  /** Node 0's challenge to the joining node; in a welcome, the machine's nonce. */
  readonly challenge: Uint8Array;
  /** From here on, the sender's own. */
  readonly nodeId: number;
  readonly nodeCount: number;
  readonly pulsePort: number;
  readonly datagramBytes: number;
  readonly poolPackets: number;
}

/** Fields that are left out are zero, and so is the MAC without a secret. */
export function encodeHandshake(
  message: Pick<Handshake, "step" | "nonce"> & Partial<Handshake>,
  secret?: Secret,
): Uint8Array {
  const bytes = new Uint8Array(HANDSHAKE_BYTES);
  const view = new DataView(bytes.buffer);
  view.setUint32(MAGIC, HANDSHAKE_MAGIC, true);
  view.setUint16(VERSION, message.version ?? WIRE_VERSION, true);
  bytes[STEP] = STEPS.indexOf(message.step);
  bytes[VERDICT] = VERDICTS.indexOf(message.verdict ?? "welcome");
  bytes.set(message.nonce, NONCE);
  bytes.set(message.challenge ?? [], CHALLENGE);
  view.setUint16(NODE_ID, message.nodeId ?? 0, true);
  view.setUint16(NODE_COUNT, message.nodeCount ?? 0, true);
  view.setUint16(PULSE_PORT, message.pulsePort ?? 0, true);
  view.setUint16(DATAGRAM_BYTES, message.datagramBytes ?? 0, true);
  view.setUint32(POOL_PACKETS, message.poolPackets ?? 0, true);
  if (secret !== undefined) bytes.set(macOf(bytes, secret), MAC);
  return bytes;
}

export function decodeHandshake(bytes: Uint8Array): Handshake | undefined {
  if (bytes.length < HANDSHAKE_BYTES) return undefined;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const step = STEPS[bytes[STEP]], verdict = VERDICTS[bytes[VERDICT]];
  if (view.getUint32(MAGIC, true) !== HANDSHAKE_MAGIC || !step || !verdict) return undefined;
  return {
    version: view.getUint16(VERSION, true),
    step,
    verdict,
    nonce: bytes.slice(NONCE, NONCE + NONCE_BYTES),
    challenge: bytes.slice(CHALLENGE, CHALLENGE + NONCE_BYTES),
    nodeId: view.getUint16(NODE_ID, true),
    nodeCount: view.getUint16(NODE_COUNT, true),
    pulsePort: view.getUint16(PULSE_PORT, true),
    datagramBytes: view.getUint16(DATAGRAM_BYTES, true),
    poolPackets: view.getUint32(POOL_PACKETS, true),
  };
}

/** Whether a message that `decodeHandshake` accepted was made with the secret. */
export function isSigned(bytes: Uint8Array, secret: Secret): boolean {
  return timingSafeEqual(bytes.subarray(MAC, HANDSHAKE_BYTES), macOf(bytes, secret));
}

function macOf(bytes: Uint8Array, secret: Secret): Uint8Array {
  return hmac(secret, "paras handshake", bytes.subarray(0, MAC));
}
