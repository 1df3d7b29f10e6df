import { withLibc } from "../runtime/launcher/libc.ts";
import { ExitCode } from "./command.ts";

const SIGINT = 2;
/** In glibc's `struct sigaction`, as 32-bit words. */
const SIGACTION_WORDS = 38;
const SIGACTION_FLAGS = 34;
const SA_RESETHAND = 0x80000000;
const ALARM_AFTER_TIMEOUT_S = 5;

/** Why a run is cut short. */
export interface Stop {
  readonly exitCode: number;
  readonly headline: string;
}

/** Resolves at Ctrl-C or when the time is up. Neither keeps the process alive. */
export function whenStopped(timeoutMs: number | undefined): Promise<Stop> {
  return new Promise((resolve) => {
    Deno.addSignalListener("SIGINT", () => resolve({ exitCode: ExitCode.Interrupted, headline: "interrupted" }));
    if (timeoutMs === undefined) return;
    const timedOut = { exitCode: ExitCode.TimedOut, headline: `timed out after ${timeoutMs / 1000} s` };
    Deno.unrefTimer(setTimeout(resolve, timeoutMs, timedOut));
  });
}

let interruptAction: Uint32Array<ArrayBuffer> | undefined;

/**
 * For a program in this very thread, which keeps `whenStopped` from resolving if it never yields. While these are on,
 * Linux ends the process at a second Ctrl-C, or soon after the timeout.
 */
export function setBackstops(on: boolean, timeoutMs?: number): void {
  withLibc({
    sigaction: { parameters: ["i32", "buffer", "buffer"], result: "i32" },
    alarm: { parameters: ["u32"], result: "u32" },
  }, ({ sigaction, alarm }) => {
    if (interruptAction === undefined) sigaction(SIGINT, null, interruptAction = new Uint32Array(SIGACTION_WORDS));
    const flags = interruptAction[SIGACTION_FLAGS] | (on ? SA_RESETHAND : 0);
    sigaction(SIGINT, interruptAction.with(SIGACTION_FLAGS, flags), null);
    alarm(timeoutMs === undefined ? 0 : Math.ceil(timeoutMs / 1000) + ALARM_AFTER_TIMEOUT_S);
  });
}
