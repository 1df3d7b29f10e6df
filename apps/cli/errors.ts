import { NodeError } from "../runtime/launcher/failure.ts";
import { ExitCode } from "./command.ts";

/** Their messages say all that a user needs. */
const EXPLAINED = ["UsageError", "ParasError", "NotCapable"];

export function say(line: string): void {
  console.error("%s", `paras: ${line}`);
}

/** Prints what went wrong, with a stack only for a fault of the program or of ours. Returns the exit code. */
export function printError(error: unknown): number {
  const { name, message } = error as Error;
  const text = error instanceof NodeError ? error.text : EXPLAINED.includes(name) ? message : Deno.inspect(error);
  if (text !== "") say(text);
  return exitCodeFor(error);
}

function exitCodeFor(error: unknown): number {
  if (error instanceof NodeError) return error.exitCode ?? exitCodeFor(error.cause);
  return (error as Error | undefined)?.name === "UsageError" ? ExitCode.Usage : ExitCode.Failed;
}
