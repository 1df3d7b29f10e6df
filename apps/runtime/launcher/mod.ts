// Starts a machine on this computer, and runs a program on it. See docs/cli.md.
export { launch } from "./launch.ts";
export type { LaunchOptions, Link } from "./options.ts";
export type { Program } from "./program.ts";
