// An executable that needs no download to make: a shell script, followed by archives of the installed deno and of a
// folder of JavaScript. Each is unpacked under its own hash, so all executables share one copy of deno.
import { basename, dirname } from "node:path";
import { HEAP_FLAG } from "../../runtime/launcher/deno_command.ts";
import script from "./self_extracting.sh" with { type: "text" };
import { runTool } from "./tool.ts";

const HASH_DIGITS = 32;
/** The script is padded to this length, so that it can hold the offsets of what follows it. */
const SCRIPT_BYTES = 4096;

/** `entry` is the module to run, in `folder`. */
export async function writeSelfExtracting(output: string, folder: string, entry: string): Promise<void> {
  const deno = await Deno.realPath(Deno.execPath());
  const [runtime, code] = await Promise.all([archive(dirname(deno), basename(deno)), archive(folder, ".")]);
  const values: Record<string, string | number> = {
    RUNTIME: `deno-${await hash(await Deno.readFile(deno))}`,
    RUNTIME_FILE: basename(deno).replaceAll("'", "'\\''"),
    RUNTIME_OFFSET: SCRIPT_BYTES,
    RUNTIME_BYTES: runtime.length,
    CODE: `code-${await hash(code)}`,
    CODE_OFFSET: SCRIPT_BYTES + runtime.length,
    CODE_BYTES: code.length,
    ENTRY: entry,
    HEAP_FLAG,
  };
  const head = new Uint8Array(SCRIPT_BYTES).fill("\n".charCodeAt(0));
  head.set(new TextEncoder().encode(script.replace(/@(\w+)@/g, (_, name) => String(values[name]))));
  await Deno.writeFile(output, new Blob([head, runtime, code]).stream(), { mode: 0o755 });
}

function archive(folder: string, member: string): Promise<Uint8Array<ArrayBuffer>> {
  return runTool("pack the executable", "tar", ["-czf", "-", `./${member}`], folder);
}

async function hash(bytes: Uint8Array<ArrayBuffer>): Promise<string> {
  return new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)).toHex().slice(0, HASH_DIGITS);
}
