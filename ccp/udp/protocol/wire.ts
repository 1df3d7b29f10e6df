// The datagrams of a connection; docs/wire-format.md describes them. All are little-endian, like every host of Deno,
// and a multiple of 8 bytes long, so they are read and written in place as words.
import { type Address, IP_BYTES, ipFromBytes, ipToBytes } from "../address.ts";

export const DATA = 1;
export const ACK = 2;
export const PING = 3;
export const PROBE = 4;
export const ALIVE = 5;
export const BYE = 6;
export const BYE_ACK = 7;
export const ABORT = 8;
export const EXPEL = 9;
export const WHERE = 10;
export const HERE = 11;
export const ROLL = 12;
export const READY = 13;

/** A flag of DATA: answer with an ACK at once. */
export const ACK_NOW = 1 << 8;

export const HEADER_BYTES = 32;
export const HEADER_WORDS = HEADER_BYTES / 4;
/** The kind (8 bits), flags (8) and the datagram's length (16), by which datagrams that arrive joined are parted. */
export const SHAPE_WORD = 0;
/** The sender's node id (16 bits) and pulse port (16). */
export const SENDER_WORD = 1;
/** Two words. */
export const TOKEN_WORD = 2;
export const SEQUENCE_WORD = 4;
export const ACK_WORD = 5;
export const LIMIT_WORD = 6;
/** In DATA and PING, the number of this transmission; in ACK, the highest such number seen. */
export const STAMP_WORD = 7;

export const shapeOf = (kindAndFlags: number, length: number): number => kindAndFlags | length << 16;
export const kindOf = (shape: number): number => shape & 0xff;
export const lengthOf = (shape: number): number => shape >>> 16;
export const padded = (length: number): number => (length + 7) & ~7;

/** How far counter `a` is past `b`. Counters wrap, so they are only ever compared through this. */
export const distance = (a: number, b: number): number => (a - b) | 0;

export function hasToken(words: Int32Array, at: number, token: Int32Array): boolean {
  return ((words[at + TOKEN_WORD] ^ token[0]) | (words[at + TOKEN_WORD + 1] ^ token[1])) === 0;
}

/** The body of WHERE and ROLL: a count and as many numbers, 16 bits each. */
export function encodeNumbers(numbers: readonly number[]): Uint8Array {
  return new Uint8Array(Uint16Array.from([numbers.length, ...numbers]).buffer);
}

export function decodeNumbers(body: Uint8Array): number[] | undefined {
  const at = (index: number): number => body[2 * index] | body[2 * index + 1] << 8;
  if (body.length < 2 * (at(0) + 1)) return undefined;
  return Array.from({ length: at(0) }, (_, i) => at(i + 1));
}

/** What a node has said of its own end, if anything. */
export const FATES = ["present", "left", "failed"] as const;

/** The body of HERE is a row of these. */
export interface Entry {
  readonly node: number;
  readonly fate: typeof FATES[number];
  readonly address: Address;
  readonly pulsePort: number;
}

const ENTRY_NODE = 0;
const ENTRY_FATE = 2;
const ENTRY_PORT = 4;
const ENTRY_PULSE_PORT = 6;
const ENTRY_IP = 8;
export const ENTRY_BYTES = ENTRY_IP + IP_BYTES;

export function encodeEntries(entries: readonly Entry[]): Uint8Array {
  const body = new Uint8Array(entries.length * ENTRY_BYTES);
  const view = new DataView(body.buffer);
  entries.forEach((entry, i) => {
    const at = i * ENTRY_BYTES;
    view.setUint16(at + ENTRY_NODE, entry.node, true);
    view.setUint16(at + ENTRY_FATE, FATES.indexOf(entry.fate), true);
    view.setUint16(at + ENTRY_PORT, entry.address.port, true);
    view.setUint16(at + ENTRY_PULSE_PORT, entry.pulsePort, true);
    body.set(ipToBytes(entry.address.host), at + ENTRY_IP);
  });
  return body;
}

export function decodeEntries(body: Uint8Array): Entry[] | undefined {
  if (body.length % ENTRY_BYTES !== 0) return undefined;
  const view = new DataView(body.buffer, body.byteOffset, body.length);
  const entries: Entry[] = [];
  for (let at = 0; at < body.length; at += ENTRY_BYTES) {
    const fate = FATES[view.getUint16(at + ENTRY_FATE, true)];
    if (fate === undefined) return undefined;
    const host = ipFromBytes(body.subarray(at + ENTRY_IP, at + ENTRY_BYTES));
    entries.push({
      node: view.getUint16(at + ENTRY_NODE, true),
      fate,
      address: { host, port: view.getUint16(at + ENTRY_PORT, true) },
      pulsePort: view.getUint16(at + ENTRY_PULSE_PORT, true),
    });
  }
  return entries;
}
