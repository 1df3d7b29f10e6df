// No node outlives its launcher, even if that is killed while the node is in a loop that never yields.
// Linux sees to it when asked through FFI. Elsewhere one extra process, the reaper, waits for the launcher's end.
import { withLibc } from "./libc.ts";

const PR_SET_PDEATHSIG = 1;
const SIGKILL = 9n;

/** False if the OS cannot be asked. */
export function dieWithParent(parentId: number): boolean {
  const symbols = { prctl: { parameters: ["i32", "usize"], result: "i32" } } as const;
  const isArranged = withLibc(symbols, ({ prctl }) => prctl(PR_SET_PDEATHSIG, SIGKILL)) === 0;
  // The parent may have died before the call.
  if (isArranged && Deno.ppid !== parentId) Deno.exit(1);
  return isArranged;
}

/** Reads a line for each process that starts (its id) or ends (minus its id). Kills the rest when the input ends. */
export async function reap(): Promise<void> {
  // Ctrl-C reaches the whole process group, and leaves busy nodes alive.
  Deno.addSignalListener("SIGINT", () => {});
  const living = new Set<number>();
  const lines = (await new Response(Deno.stdin.readable).text()).split("\n").slice(0, -1);
  for (const id of lines.map(Number)) {
    if (id > 0) living.add(id);
    else living.delete(-id);
  }
  for (const id of living) {
    try {
      Deno.kill(id, "SIGKILL");
    } catch {
      // It has ended by itself.
    }
  }
}
