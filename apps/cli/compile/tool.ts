import { stripVTControlCharacters } from "node:util";
import { UsageError } from "../../runtime/usage_error.ts";

/** Runs a build tool and resolves with its output. If it fails, the error begins with `action` and quotes the tool. */
export async function runTool(
  action: string,
  tool: string,
  args: string[],
  cwd?: string,
): Promise<Uint8Array<ArrayBuffer>> {
  let output: Deno.CommandOutput;
  try {
    output = await new Deno.Command(tool, { args, cwd, env: { RUST_BACKTRACE: "0" } }).output();
  } catch (error) {
    throw error instanceof Deno.errors.NotFound ? new UsageError(`Cannot ${action}: ${tool} is not installed`) : error;
  }
  if (output.success) return output.stdout;
  const complaint = stripVTControlCharacters(new TextDecoder().decode(output.stderr));
  throw new UsageError(`Cannot ${action}: ${complaint.replace(/^error: (bundling failed)?/gm, "").trim()}`);
}
