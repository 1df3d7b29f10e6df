// Finding a program module, and loading it.
import type { Kernel } from "../../../kernel/mod.ts";
import { UsageError } from "../usage_error.ts";
import { entryUrl } from "./layout.ts";

/** A program module's default export. It runs once on every node, and the kernel closes when it settles. */
export type Program<T = unknown> = (kernel: Kernel, args: string[]) => T | Promise<T>;

export const HOW_TO_EXPORT = 'write "export default async function (kernel, args) { ... }"';

export function cannotRun(program: string, cause: string, verb = "run"): UsageError {
  return new UsageError(`Cannot ${verb} ${JSON.stringify(program)}: ${cause}`);
}

export async function loadProgram(url: string): Promise<Program> {
  const name = url.startsWith("file:") ? decodeURIComponent(new URL(url).pathname) : url.slice(0, 80);
  const { default: program } = await import(url).catch(
    async (error) => {
      // Deno gives this code to a syntax error too. The message says where, and the stack is empty.
      throw error?.code === "ERR_MODULE_NOT_FOUND" ? cannotRun(name, await explainImport(error.message)) : error;
    },
  );
  if (typeof program === "function") return program as Program;
  const problem = program === undefined ? "it has no default export" : "its default export is not a function";
  throw cannotRun(name, `${problem}; ${HOW_TO_EXPORT}`);
}

async function explainImport(message: string): Promise<string> {
  // Deno's own hint is to fetch "paras" from the npm registry, which would not be the copy that is running.
  if (message.startsWith('Import "paras" not')) {
    return `its deno.json does not map "paras"; add "paras": ${JSON.stringify(entryUrl("library"))} to its "imports"`;
  }
  // Deno colours the message even for a file or a pipe. Imported here, so that a node that starts well does not pay.
  return (await import("node:util")).stripVTControlCharacters(message).trim();
}
