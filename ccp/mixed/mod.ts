// The mixed link: shared memory between the nodes of one host, and udp between hosts. See docs/cluster.md.
export { type MixedOptions, openMixed } from "./open.ts";

// The same over links of the caller's, such as a simulator's.
export { compose, farAlone, seatInOrder } from "./compose.ts";
export { meet, NONCE_WORDS } from "./meeting.ts";
export type { NearHal } from "./mixed_ccp.ts";
