// The handshake Noise_NNpsk0_25519_AESGCM_SHA256 (noiseprotocol.org, revision 34), on the primitives of node:crypto:
//   -> psk, e
//   <- e, ee
import { Buffer } from "node:buffer";
import * as crypto from "node:crypto";
import { KEY_BYTES, TAG_BYTES } from "./aead.ts";

/** What a message is longer than its payload: an ephemeral public key, and a tag. */
export const NOISE_OVERHEAD_BYTES = KEY_BYTES + TAG_BYTES;

/** Exactly as long as a hash, so it is the first hash as it stands. */
const PROTOCOL_NAME = Buffer.from("Noise_NNpsk0_25519_AESGCM_SHA256");
/** Every key of this pattern encrypts one payload. */
const FIRST_NONCE = new Uint8Array(12);
/** node:crypto takes X25519 keys only with these before them (RFC 8410). */
const PRIVATE_KEY_DER = Buffer.from("302e020100300506032b656e04220420", "hex");
const PUBLIC_KEY_DER = Buffer.from("302a300506032b656e032100", "hex");

/** Noise's symmetric state. A step gives a new one, so a forged message spoils nothing. */
interface State {
  readonly chain: Uint8Array;
  readonly hash: Uint8Array;
  readonly key: Uint8Array;
}

export interface Initiation {
  readonly message: Uint8Array;
  /** The payload of the second message, if that is genuine. */
  read(answer: Uint8Array): Uint8Array | undefined;
}

export interface Response {
  readonly payload: Uint8Array;
  /** The second message, or undefined if the initiator's key is one that gives no secret. */
  answer(ephemeral: Uint8Array, payload: Uint8Array): Uint8Array | undefined;
}

/** `ephemeral` is 32 random bytes that serve no other message. */
export function initiate(
  psk: Uint8Array,
  prologue: Uint8Array,
  ephemeral: Uint8Array,
  payload: Uint8Array,
): Initiation {
  const own = keyPair(ephemeral), state = mixEphemeral(begin(psk, prologue), own.publicKey);
  const ciphertext = encrypt(state, payload), sent = mixHash(state, ciphertext);
  return {
    message: Buffer.concat([own.publicKey, ciphertext]),
    read(answer) {
      const theirs = answer.subarray(0, KEY_BYTES), shared = agree(own.privateKey, theirs);
      return shared && decrypt(mixKey(mixEphemeral(sent, theirs), shared), answer.subarray(KEY_BYTES));
    },
  };
}

/** Undefined unless the first message was made with the same `psk` and prologue. That takes no exchange to tell. */
export function respond(psk: Uint8Array, prologue: Uint8Array, message: Uint8Array): Response | undefined {
  const theirs = message.subarray(0, KEY_BYTES), ciphertext = message.subarray(KEY_BYTES);
  const state = mixEphemeral(begin(psk, prologue), theirs), payload = decrypt(state, ciphertext);
  return payload && {
    payload,
    answer(ephemeral, reply) {
      const own = keyPair(ephemeral), shared = agree(own.privateKey, theirs);
      const mixed = shared && mixKey(mixEphemeral(mixHash(state, ciphertext), own.publicKey), shared);
      return mixed && Buffer.concat([own.publicKey, encrypt(mixed, reply)]);
    },
  };
}

function begin(psk: Uint8Array, prologue: Uint8Array): State {
  const [chain, hashed, key] = hkdf(PROTOCOL_NAME, psk, 3);
  return mixHash(mixHash({ chain, hash: PROTOCOL_NAME, key }, prologue), hashed);
}

function hkdf(chain: Uint8Array, material: Uint8Array, count: number): Uint8Array[] {
  const bytes = new Uint8Array(crypto.hkdfSync("sha256", material, chain, "", count * KEY_BYTES));
  return Array.from({ length: count }, (_, i) => bytes.slice(i * KEY_BYTES, (i + 1) * KEY_BYTES));
}

function mixHash(state: State, data: Uint8Array): State {
  return { ...state, hash: crypto.createHash("sha256").update(state.hash).update(data).digest() };
}

function mixKey(state: State, material: Uint8Array): State {
  const [chain, key] = hkdf(state.chain, material, 2);
  return { ...state, chain, key };
}

function mixEphemeral(state: State, publicKey: Uint8Array): State {
  return mixKey(mixHash(state, publicKey), publicKey);
}

function encrypt({ key, hash }: State, payload: Uint8Array): Uint8Array {
  const cipher = crypto.createCipheriv("aes-256-gcm", key, FIRST_NONCE).setAAD(hash);
  return Buffer.concat([cipher.update(payload), cipher.final(), cipher.getAuthTag()]);
}

function decrypt({ key, hash }: State, ciphertext: Uint8Array): Uint8Array | undefined {
  try {
    const decipher = crypto.createDecipheriv("aes-256-gcm", key, FIRST_NONCE, { authTagLength: TAG_BYTES });
    decipher.setAAD(hash).setAuthTag(ciphertext.subarray(-TAG_BYTES));
    return new Uint8Array(Buffer.concat([decipher.update(ciphertext.subarray(0, -TAG_BYTES)), decipher.final()]));
  } catch {
    return undefined;
  }
}

function keyPair(ephemeral: Uint8Array): { privateKey: crypto.KeyObject; publicKey: Uint8Array } {
  const key = Buffer.concat([PRIVATE_KEY_DER, ephemeral]);
  const privateKey = crypto.createPrivateKey({ key, format: "der", type: "pkcs8" });
  const der = crypto.createPublicKey(privateKey).export({ format: "der", type: "spki" });
  return { privateKey, publicKey: der.subarray(PUBLIC_KEY_DER.length) };
}

function agree(privateKey: crypto.KeyObject, theirs: Uint8Array): Uint8Array | undefined {
  try {
    const key = Buffer.concat([PUBLIC_KEY_DER, theirs]);
    const publicKey = crypto.createPublicKey({ key, format: "der", type: "spki" });
    return crypto.diffieHellman({ privateKey, publicKey });
  } catch {
    return undefined;
  }
}
