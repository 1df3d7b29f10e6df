export { hostClock } from "./platform/clock.ts";
export { openLoopback, startLoopback } from "./loopback.ts";
export { RING_NODES_MAX } from "./ring/layout.ts";
export { createShmMachine, openShm, type ShmAddress, type ShmMachine } from "./ring/shm.ts";
export { admitRingNode, createRingMemory, markRingNodeDown, openRing } from "./ring/threads.ts";
// The udp link has an entry of its own, udp/mod.ts, so that nodes on other links need not load it.
export type * from "./udp/mod.ts";
