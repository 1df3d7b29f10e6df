// A run is several short messages for one port in one packet. It travels, pays and queues as one message, and is
// taken apart only by the receives. Each message is its length, its origin, and its bytes padded to 8.
import type { PacketMemory } from "../../hal/mod.ts";
import { copyBytes } from "../support/bytes.ts";
import { BODY_BYTES_MAX, Kind } from "./system_header.ts";

export const RECORD_HEADER_BYTES = 8;
/** The origin of an async message. That of a multicast is the node that it came from. */
export const NO_ORIGIN = -1;

/** Messages to send, in order. Without `origins` they are async, and with them multicasts. */
export interface Batch {
  readonly messages: readonly Uint8Array[];
  readonly origins?: readonly number[];
}

export function recordBytes(length: number): number {
  return RECORD_HEADER_BYTES + (length + 7 & ~7);
}

export function kindOf(origin: number): Kind {
  return origin === NO_ORIGIN ? Kind.Async : Kind.Multicast;
}

export function tokenOf(origin: number): number {
  return origin === NO_ORIGIN ? 0 : origin;
}

/** The index after the last message, from `start` on, that fits in one run. */
export function endOfRun({ messages }: Batch, start: number): number {
  let end = start;
  for (let length = 0; end < messages.length; end++) {
    length += recordBytes(messages[end].length);
    if (length > BODY_BYTES_MAX) break;
  }
  return end;
}

/** Returns the run's length in bytes. */
export function writeRun(to: PacketMemory, offset: number, batch: Batch, start: number, end: number): number {
  const { words, bytes } = to, { messages, origins } = batch;
  let at = offset;
  for (let i = start; i < end; i++) {
    const message = messages[i], length = message.length, next = at + recordBytes(length);
    // The receiver can see the padding, which must hold nothing of an earlier packet.
    words[(next >> 2) - 2] = words[(next >> 2) - 1] = 0;
    words[at >> 2] = length;
    words[(at >> 2) + 1] = origins === undefined ? NO_ORIGIN : origins[i];
    copyBytes(bytes, at + RECORD_HEADER_BYTES, message, 0, length);
    at = next;
  }
  return at - offset;
}

export function lengthAt(bytes: Uint8Array, at: number): number {
  return bytes[at] | bytes[at + 1] << 8;
}

export function originAt(bytes: Uint8Array, at: number): number {
  return (bytes[at + 4] | bytes[at + 5] << 8) << 16 >> 16;
}

/** Whether the bytes are exactly `count` messages, each from a node of the machine. */
export function isSoundRun(bytes: Uint8Array, offset: number, length: number, count: number, nodes: number): boolean {
  const end = offset + length;
  let at = offset, found = 0;
  for (; at + RECORD_HEADER_BYTES <= end; at += recordBytes(lengthAt(bytes, at)), found++) {
    const origin = originAt(bytes, at);
    if (origin < NO_ORIGIN || origin >= nodes) return false;
  }
  return at === end && found === count && count > 0;
}

/** Tells of each message in a sound run. */
export function forEachInRun(
  bytes: Uint8Array,
  offset: number,
  count: number,
  visit: (kind: Kind, token: number, length: number) => void,
): void {
  for (let at = offset, i = 0; i < count; i++, at += recordBytes(lengthAt(bytes, at))) {
    const origin = originAt(bytes, at);
    visit(kindOf(origin), tokenOf(origin), lengthAt(bytes, at));
  }
}
