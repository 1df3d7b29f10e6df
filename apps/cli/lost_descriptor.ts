// `mpiexec npx paras ...` gives npx the descriptor to talk to mpiexec on, and npx passes on only its number.
import { tryOpenLibc } from "../../ccp/platform/mod.ts";
import { LOST_DESCRIPTOR_VARIABLE } from "./hand_over.ts";

const SYS_PIDFD_OPEN = 434n;
const SYS_PIDFD_GETFD = 438n;

/**
 * Takes a copy from the process that was given it. Where the OS refuses, the boot fails and says what to run instead.
 */
export function recoverDescriptor(): void {
  const number = Deno.env.get(LOST_DESCRIPTOR_VARIABLE);
  if (number === undefined) return;
  Deno.env.delete(LOST_DESCRIPTOR_VARIABLE);
  const libc = tryOpenLibc({
    syscall: { parameters: ["isize", "i32", "i32", "u32"], result: "i32" },
    close: { parameters: ["i32"], result: "i32" },
  });
  if (libc === undefined) return;
  const owner = libc.syscall(SYS_PIDFD_OPEN, eldestWith(`PMI_FD=${number}`, Deno.pid), 0, 0);
  const copy = libc.syscall(SYS_PIDFD_GETFD, owner, Number(number), 0);
  libc.close(owner);
  if (copy >= 0) Deno.env.set("PMI_FD", String(copy));
}

/** The first of a process's line to have the variable, which is the one that mpiexec started. */
function eldestWith(variable: string, processId: number): number {
  try {
    const parentId = Number(/^PPid:\s*(\d+)/m.exec(Deno.readTextFileSync(`/proc/${processId}/status`))![1]);
    const hasIt = Deno.readTextFileSync(`/proc/${parentId}/environ`).split("\0").includes(variable);
    return hasIt ? eldestWith(variable, parentId) : processId;
  } catch {
    return processId;
  }
}
