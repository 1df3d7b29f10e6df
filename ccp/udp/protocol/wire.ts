// The datagrams of a connection; docs/wire-format.md describes them. All are little-endian, as our hosts are,
// and a multiple of 8 bytes long, so they are read and written in place as words.
import { MEMBER_NUMBERS } from "../../../hal/mod.ts";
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

/** The other kinds have a body for the directory or the boot. */
export const isOfConnection = (kind: number): boolean => kind >= DATA && kind <= EXPEL;
/** "PRAS", the first word of a handshake. Its first byte is no kind. */
export const HANDSHAKE_MAGIC = 0x53415250;

/** A flag of DATA: answer with an ACK at once. */
export const ACK_NOW = 1 << 8;
/** A flag of PROBE, which its ALIVE repeats: the prober is leaving in good order. */
export const LEAVING = 1 << 8;

/** The kind (8 bits), flags (8) and the datagram's length (16), by which datagrams that arrive joined are parted. */
export const SHAPE_WORD = 0;
/** Two words: a token, or if the datagram is encrypted its serial number and the epoch of its key. */
export const PROOF_WORD = 1;
/** The sender's member number. */
export const SENDER_WORD = 3;
/** What comes before this is never encrypted, and is all there is of a PROBE or an ALIVE. */
export const CLEAR_BYTES = 16;
export const SEQUENCE_WORD = 4;
export const ACK_WORD = 5;
/** How many datagrams from the ack on the peer may send (16 bits), and the sender's pulse port (16). */
export const ROOM_WORD = 6;
/** In DATA and PING, the number of this transmission; in ACK, the highest such number seen. */
export const STAMP_WORD = 7;
export const HEADER_BYTES = 32;
export const HEADER_WORDS = HEADER_BYTES / 4;

export const shapeOf = (kindAndFlags: number, length: number): number => kindAndFlags | length << 16;
export const kindOf = (shape: number): number => shape & 0xff;
export const lengthOf = (shape: number): number => shape >>> 16;
export const withLength = (shape: number, length: number): number => shapeOf(shape & 0xffff, length);
export const roomOf = (word: number): number => word & 0xffff;
export const pulsePortOf = (word: number): number => word >>> 16;
export const padded = (length: number): number => (length + 7) & ~7;

/** How far counter `a` is past `b`. Counters wrap, so they are only ever compared through this. */
export const distance = (a: number, b: number): number => (a - b) | 0;

/** The body of WHERE and ROLL: a count and as many numbers, 32 bits each. */
export function encodeNumbers(numbers: readonly number[]): Uint8Array {
  return new Uint8Array(Uint32Array.from([numbers.length, ...numbers]).buffer);
}

export function decodeNumbers(body: Uint8Array): number[] | undefined {
  const view = new DataView(body.buffer, body.byteOffset, body.length);
  const at = (index: number): number => view.getUint32(4 * index, true);
  if (body.length < 4 || body.length < 4 * (at(0) + 1)) return undefined;
  return Array.from({ length: at(0) }, (_, i) => at(i + 1));
}

/** What is known of a member. "busy": only its pulse is heard. "replaced": all that is left is that it was. */
export const FATES = ["present", "left", "failed", "busy", "replaced", "unknown"] as const;
export type Fate = typeof FATES[number];

/** The body of HERE is a row of these. */
export interface Entry {
  readonly member: number;
  readonly fate: Fate;
  readonly address: Address;
  readonly pulsePort: number;
}

/** An entry's first word holds the member, and above it the fate. */
const FATE_SHIFT = Math.log2(MEMBER_NUMBERS);
const ENTRY_PORT = 4;
const ENTRY_PULSE_PORT = 6;
const ENTRY_IP = 8;
export const ENTRY_BYTES = ENTRY_IP + IP_BYTES;

export function encodeEntries(entries: readonly Entry[]): Uint8Array {
  const body = new Uint8Array(entries.length * ENTRY_BYTES);
  const view = new DataView(body.buffer);
  entries.forEach((entry, i) => {
    const at = i * ENTRY_BYTES;
    view.setInt32(at, entry.member | FATES.indexOf(entry.fate) << FATE_SHIFT, true);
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
    const word = view.getUint32(at, true), fate = FATES[word >>> FATE_SHIFT];
    if (fate === undefined) return undefined;
    const host = ipFromBytes(body.subarray(at + ENTRY_IP, at + ENTRY_BYTES));
    entries.push({
      member: word % MEMBER_NUMBERS,
      fate,
      address: { host, port: view.getUint16(at + ENTRY_PORT, true) },
      pulsePort: view.getUint16(at + ENTRY_PULSE_PORT, true),
    });
  }
  return entries;
}
