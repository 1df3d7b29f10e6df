import { isDeno } from "./runtime.ts";

/** Hears that the process is ending, however it does but by a signal. No more work can be started then. */
export function onExit(listener: () => void): void {
  // After `Deno.exit`, only this event comes.
  if (isDeno()) addEventListener("unload", listener);
  else process.on("exit", listener);
}

/** It can still be set from `onExit`. */
export function setExitCode(code: number): void {
  process.exitCode = code;
  if (isDeno()) Deno.exitCode = code;
}
