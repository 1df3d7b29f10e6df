export { loopback } from "./runtime/loopback.ts";
export { boot, type BootOptions } from "./runtime/cluster/mod.ts";
export { launch, type LaunchOptions, type Link, type Program } from "./runtime/launcher/mod.ts";
export { type Client, connect, serve, type ServeOptions, type Service } from "./runtime/services/mod.ts";
export * from "./runtime/machine/mod.ts";
export { createPool, type Pool, type PoolOptions, type PoolStats } from "./runtime/pool/mod.ts";
