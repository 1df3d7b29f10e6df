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
  say(error instanceof NodeError ? error.text : EXPLAINED.includes(name) ? message : Deno.inspect(error));
  const origin = (error instanceof NodeError ? error.cause : error) as Error | undefined;
  return origin?.name === "UsageError" ? ExitCode.Usage : ExitCode.Failed;
}
