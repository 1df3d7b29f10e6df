export * from "./ccp.ts";
export * from "./clock.ts";
export * from "./cores.ts";
export * from "./dma.ts";
export * from "./geometry.ts";
export * from "./hal.ts";
export * from "./interrupts.ts";
