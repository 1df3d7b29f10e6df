export { decode } from "./decode.ts";
export { encode, encodeLeniently, type Namer } from "./encode.ts";
export { type Encoded, PART_BYTES_MIN } from "./format.ts";
export { byteLengthOf, hasNoBlobs, pack, packThrown, readBlobs, unpack } from "./pack.ts";
