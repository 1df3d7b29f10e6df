import type { Child, Kernel, Machine, PortId, SpawnOptions } from "../../../../mod.ts";

export const PROGRAM = new URL("./program.ts", import.meta.url);

export async function ask(kernel: Kernel, port: PortId, text: string): Promise<string> {
  return new TextDecoder().decode(await kernel.call(port, text));
}

/** A node that answers each call with its text. */
export async function spawnServer(
  machine: Machine,
  name: string,
  options?: SpawnOptions,
): Promise<{ child: Child; port: PortId }> {
  const child = await machine.spawn(PROGRAM, { args: ["serve", name], ...options });
  return { child, port: await machine.kernel.locate(name) };
}

/** Resolves with the error, which must have this code. */
export async function failure(promise: Promise<unknown>, ...codes: string[]): Promise<Error> {
  const error = await promise.then(() => new Error("it succeeded"), (error) => error);
  if (codes.includes(error?.code)) return error;
  throw new Error(`Expected a failure with ${codes.join(" or ")}`, { cause: error });
}
