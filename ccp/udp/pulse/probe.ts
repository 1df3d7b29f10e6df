// A probe asks a node's pulse, which runs on another thread, whether the node lives. The pulse keeps no connections:
// the prober writes the header that it wants to hear, and the pulse sends the datagram back with its kind changed.
import type { Pulse } from "../host.ts";
import { HEADER_WORDS } from "../protocol/wire.ts";

/** 0, or 1 + the id of a prober that is leaving in good order. */
export const LEAVER_WORD = HEADER_WORDS + 2;

export function encodeProbeBody(key: Int32Array, leaver?: number): Uint8Array {
  return new Uint8Array(Int32Array.of(key[0], key[1], leaver === undefined ? 0 : leaver + 1, 0).buffer);
}

/**
 * Turns a genuine PROBE into its answer, in place. Returns whether to send it back.
 * The pulse thread is given this function as text, so it may name nothing outside itself.
 */
export function answerProbe(datagram: Uint8Array, pulse: Omit<Pulse, "port">): boolean {
  const PROBE = 4, ALIVE = 5, PROBE_BYTES = 48, KEY_OFFSET = 32, LEAVER_OFFSET = 40;
  const view = new DataView(datagram.buffer, datagram.byteOffset, datagram.length);
  const low = Atomics.load(pulse.key, 0), high = Atomics.load(pulse.key, 1);
  const genuine = datagram.length === PROBE_BYTES && datagram[0] === PROBE && (low | high) !== 0 &&
    (view.getInt32(KEY_OFFSET, true) ^ low | view.getInt32(KEY_OFFSET + 4, true) ^ high) === 0;
  if (!genuine) {
    Atomics.add(pulse.strangers, 0, 1);
    return false;
  }
  const leaver = view.getUint32(LEAVER_OFFSET, true) - 1;
  if (leaver >= 0 && leaver < pulse.goodbyes.length) Atomics.store(pulse.goodbyes, leaver, 1);
  datagram[0] = ALIVE;
  return true;
}
