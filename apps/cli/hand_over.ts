// Lets another process do this one's job, as exec would. The npm command runs the first half under Node.js.
import { fstatSync } from "node:fs";
import process from "node:process";

const HAND_OVER_FLAG = "--paras-parent";
/** Holds the number in PMI_FD, if no such descriptor reached the npm command. */
export const LOST_DESCRIPTOR_VARIABLE = "PARAS_LOST_PMI_FD";
/** A terminal sends Ctrl-C to both processes. The copy comes later, so as not to be taken for a second one. */
const INTERRUPT_DELAY_MS = 300;
const PARENT_POLL_MS = 200;

/** What must come first among the CLI's arguments. `config` is the settings file that the new process is given. */
export function handOverArguments(config: string): string[] {
  return [HAND_OVER_FLAG, String(process.pid), config];
}

/** Passes on the standard streams, mpiexec's descriptor and signals. Resolves with the exit code, as a shell gives it. */
export async function handOver(executable: string, args: string[]): Promise<number> {
  const [{ spawn }, { constants }] = await Promise.all([import("node:child_process"), import("node:os")]);
  const stdio: ("inherit" | "ignore" | number)[] = ["inherit", "inherit", "inherit"];
  const pmi = Number(process.env.PMI_FD);
  if (isSocket(pmi)) stdio.push(...Array(Math.max(pmi - stdio.length, 0)).fill("ignore"), pmi);
  else if (pmi >= stdio.length) process.env[LOST_DESCRIPTOR_VARIABLE] = String(pmi);
  const child = spawn(executable, args, { stdio });
  for (const signal of ["SIGTERM", "SIGHUP"] as const) process.on(signal, () => child.kill(signal));
  process.on("SIGINT", () => setTimeout(() => child.kill("SIGINT"), INTERRUPT_DELAY_MS).unref());
  return await new Promise((resolve, reject) => {
    child.on("error", reject).on("exit", (code, signal) => resolve(code ?? 128 + constants.signals[signal!]));
  });
}

function isSocket(descriptor: number): boolean {
  try {
    return fstatSync(descriptor).isSocket();
  } catch {
    return false;
  }
}

/** Takes `handOverArguments` off the front, and sees that this process does not outlive the one that it stands in for. */
export async function acceptHandOver(args: string[]): Promise<{ args: string[]; config?: string }> {
  if (args[0] !== HAND_OVER_FLAG) return { args };
  const [, parent, config, ...rest] = args;
  if (!(await import("../runtime/launcher/orphans.ts")).dieWithParent(Number(parent))) {
    Deno.unrefTimer(setInterval(() => Deno.ppid === Number(parent) || Deno.kill(Deno.pid, "SIGKILL"), PARENT_POLL_MS));
  }
  return { args: rest, config };
}
