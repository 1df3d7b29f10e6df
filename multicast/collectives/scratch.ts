// Memory for a large reduction, lent for one call. The nodes and sets of a thread share it.
import { ROOM_BYTES, simd } from "./simd.ts";

const SPARES_MAX = 8;

/** The room of the vector loops comes last whenever it is free, and so is lent first. */
let spares: Uint8Array[] | undefined;

export function borrowScratch(bytes: number): Uint8Array {
  if (bytes > ROOM_BYTES) return new Uint8Array(bytes);
  spares ??= [simd()?.room ?? new Uint8Array(ROOM_BYTES)];
  return spares.pop() ?? new Uint8Array(ROOM_BYTES);
}

export function returnScratch(scratch: Uint8Array): void {
  if (scratch === simd()?.room) spares!.push(scratch);
  else if (scratch.length === ROOM_BYTES && spares!.length < SPARES_MAX) spares!.unshift(scratch);
}
