export { decode } from "./decode.ts";
export { encode, encodeLeniently, type Namer } from "./encode.ts";
export { type Encoded, PART_BYTES_MIN } from "./format.ts";
export { byteLengthOf, copyParts, hasNoBlobs, pack, packThrown, readBlobs, snapshot, unpack } from "./pack.ts";
