// All that depends on the runtime or the operating system. The rest of the library is the same on Deno and Node.js.
export { bindLibrary } from "./bind.ts";
export { backgroundTimer, holdEventLoop, hostClock } from "./clock.ts";
export { coreCount, hostCores, type Neighbourhood } from "./cores.ts";
export * from "./ffi.ts";
export type { Library, Pointer, SymbolTable } from "./ffi_types.ts";
export * from "./permissions.ts";
export * from "./runtime.ts";
export * from "./descendants.ts";
export * from "./program_life.ts";
export * from "./signals.ts";
export * from "./exit_hooks.ts";
export { systemFiles } from "./system_files.ts";
