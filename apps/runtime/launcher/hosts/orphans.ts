// No node outlives its launcher, even if that is killed while the node is in a loop that never yields.
// Linux sees to it when asked through FFI. Elsewhere one extra process, the reaper, waits for the launcher's end.
import process from "node:process";
import { exitNow, killProcess, listenForSignal, stopSignals, tryOpenLibc } from "../../../../ccp/platform/mod.ts";

const PR_SET_PDEATHSIG = 1;
const SIGKILL = 9n;
const PRCTL = { prctl: { parameters: ["i32", "usize"], result: "i32" } } as const;

/** False if the OS cannot be asked. With `parentId`, it exits if that parent has died already. */
export function dieWithParent(parentId?: number): boolean {
  const isArranged = tryOpenLibc(PRCTL)?.prctl(PR_SET_PDEATHSIG, SIGKILL) === 0;
  if (isArranged && parentId !== undefined && process.ppid !== parentId) exitNow(1);
  return isArranged;
}

/** Reads a line for each process that starts (its id) or ends (minus its id). Kills the rest when the input ends. */
export async function reap(): Promise<void> {
  // These may reach the whole process group, and leave busy nodes alive.
  for (const signal of stopSignals()) listenForSignal(signal, () => {});
  const living = new Set<number>();
  for await (const line of (await import("node:readline")).createInterface({ input: process.stdin })) {
    if (Number(line) > 0) living.add(Number(line));
    else living.delete(-Number(line));
  }
  living.forEach(killProcess);
}
