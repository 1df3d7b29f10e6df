export { launch, type LaunchOptions, type Link, type Program } from "./apps/mod.ts";
export { boot, type BootOptions } from "./apps/mod.ts";
export { loopback } from "./apps/mod.ts";
export { ParasError } from "./kernel/mod.ts";
export type {
  Kernel,
  Message,
  MulticastGroup,
  NodeEvent,
  Payload,
  Port,
  PortGroup,
  PortId,
  ReceiveOptions,
  Receiver,
  WaitOptions,
  WaitPolicy,
} from "./kernel/mod.ts";
export { type Client, connect, serve, type ServeOptions, type Service } from "./apps/mod.ts";
export { type Collectives, openCollectives, type Reduction } from "./multicast/mod.ts";
export {
  attach,
  type AttachOptions,
  type Child,
  type Machine,
  type MachineAddress,
  type SpawnOptions,
  start,
  type StartOptions,
} from "./apps/mod.ts";
export { createPool, type Pool, type PoolOptions, type PoolStats } from "./apps/mod.ts";
