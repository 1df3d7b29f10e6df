// Other programs, the `paras` command among them.
import { denoArguments, OWN_CONFIG } from "../../runtime/launcher/deno_command.ts";

export interface Command {
  readonly words: readonly string[];
  readonly env?: Record<string, string>;
}

export interface Output {
  readonly success: boolean;
  readonly text: string;
}

/** Runs a command to its end, and gives all that it printed. One that cannot be started has simply failed. */
export async function outputOf({ words: [name, ...args], env }: Command, signal?: AbortSignal): Promise<Output> {
  try {
    // Out of the terminal's reach: mpirun cleans up after one signal, but not after Ctrl-C's and then ours.
    const settings = { args, env, signal, detached: true, stdin: "null", stdout: "piped", stderr: "piped" } as const;
    const { success, stdout, stderr } = await new Deno.Command(name, settings).spawn().output();
    return { success, text: [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes)).join("") };
  } catch (error) {
    return { success: false, text: (error as Error).message };
  }
}

/** As `outputOf`, but a failure throws, with the gist of what was printed. */
export async function succeed(command: Command, signal?: AbortSignal): Promise<string> {
  const { success, text } = await outputOf(command, signal);
  if (success) return text;
  const gist = text.replace(/-{10,}/g, "").replace(/\s+/g, " ").trim().slice(0, 300);
  throw new Error(/Corrupt payload.*/.exec(text)?.[0] ?? (gist || `${command.words[0]} failed`));
}

/** What the installed `paras` command runs for these arguments. */
export function parasWords(...args: string[]): string[] {
  return [Deno.execPath(), ...denoArguments("command", OWN_CONFIG, ["--allow-all"]), ...args];
}
