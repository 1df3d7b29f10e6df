// The mixed link: shared memory between the nodes of one host, and udp between hosts. See docs/cluster.md.
export { openMixed } from "./closed_machine.ts";
export { attachMixed, startMixed } from "./open_machine.ts";
export type { MixedOptions } from "./options.ts";

// The same over links of the caller's, such as a simulator's.
export { compose, farAlone, seatInOrder } from "./compose.ts";
export { meet } from "./meeting.ts";
export type { NearHal } from "./mixed_ccp.ts";
