// Whether a `nonblocking` C call that is under way keeps the process alive. It does at first.
import { isDeno } from "./runtime.ts";

interface DenoCore {
  refOpPromise?(call: Promise<unknown>): void;
  unrefOpPromise?(call: Promise<unknown>): void;
}

/** `call` is the very promise that the function returned. */
export function setKeepsAlive(call: Promise<unknown>, on: boolean): void {
  if (!isDeno()) return;
  // Deno has no public call for this. Should this one go, an idle process stays until it closes its node.
  const deno = Deno as unknown as { internal: symbol; [internal: symbol]: { core?: DenoCore } | undefined };
  const core = deno[deno.internal]?.core;
  if (on) core?.refOpPromise?.(call);
  else core?.unrefOpPromise?.(call);
}
