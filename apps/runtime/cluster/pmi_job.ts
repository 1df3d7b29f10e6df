// A node's life as a rank of a PMI job. The whole job ends when a rank exits without having finalized, so a rank
// finalizes when it closes, and not when it fails.
import { Socket } from "node:net";
import process from "node:process";
import { openMixed } from "../../../ccp/mixed/mod.ts";
import { exitCode, hostClock, onExit, setExitCode } from "../../../ccp/platform/mod.ts";
import type { Ccp, Hal } from "../../../hal/mod.ts";
import { bootFailed } from "./errors.ts";
import { BOOT_TIMEOUT_MS, type ClusterOptions, linkOptions } from "./options.ts";
import type { Placement } from "./placement.ts";
import { PmiClient } from "./pmi_client.ts";
import { openAtRendezvous } from "./rendezvous.ts";

/** For `init` and `finalize`, which the launcher answers without waiting for other ranks. */
const ANSWER_MS = 10_000;

let isConnected = false;

/** Takes over the launcher's socket. */
export function connectPmi(fd: number): PmiClient {
  if (isConnected) throw bootFailed("Cannot boot twice under one launcher: this process has already used its rank");
  isConnected = true;
  try {
    return new PmiClient(new Socket({ fd }));
  } catch {
    throw lostDescriptor(fd, "is not an open socket");
  }
}

/** A secret that the user gave is added to the fresh one, and does not pass through the launcher. */
export async function joinPmiJob(pmi: PmiClient, placement: Placement, options: ClusterOptions): Promise<Hal> {
  const { signal, timeout = BOOT_TIMEOUT_MS, secret: given = "" } = options;
  const startMs = hostClock.nowMs();
  const leftMs = (): number => Math.max(0, timeout - (hostClock.nowMs() - startMs));
  const stop = new AbortController();
  const onAbort = (): void => stop.abort(signal!.reason);
  // These timers end only a wait for the launcher. The link keeps its own time, as it can name who is absent.
  const stopAfter = (ms: number, error: Error) => hostClock.after(ms, () => pmi.fail(error));
  stop.signal.addEventListener("abort", () => pmi.fail(stop.signal.reason));
  signal?.addEventListener("abort", onAbort);
  if (signal?.aborted) onAbort();

  const absent = `not all of the launcher's ${placement.nodeCount} ranks came in ${timeout / 1000} s`;
  const late = stopAfter(timeout, bootFailed(`Cannot boot as node ${placement.nodeId}: ${absent}`));
  const unanswered = stopAfter(ANSWER_MS, lostDescriptor(placement.pmiFd!, "does not answer"));
  try {
    await pmi.init().finally(() => unanswered.cancel());
    onExit(() => abortIfUnfinished(pmi, placement.nodeId));
    const hal = await openAtRendezvous(pmi, placement, options, (rendezvous) => {
      const limits = { timeout: leftMs(), signal: stop.signal }, secret = rendezvous.secret + given;
      return openMixed({ ...linkOptions(options), ...placement, ...rendezvous, ...limits, secret });
    });
    const leave = leaver(pmi);
    if (options.keepGoing) await leave();
    else leaveOnClose(hal.ccp, leave);
    return hal;
  } catch (error) {
    stop.abort(error);
    throw error;
  } finally {
    late.cancel();
    signal?.removeEventListener("abort", onAbort);
  }
}

/** Finalizes once, also for a program that ends without closing. If that fails, the launcher has gone. */
function leaver(pmi: PmiClient): () => Promise<void> {
  let left: Promise<void> | undefined;
  const finalize = async (): Promise<void> => {
    const timer = hostClock.after(ANSWER_MS, () => pmi.fail(new Error("No answer to finalize")));
    await pmi.finalize().catch(() => {});
    timer.cancel();
  };
  process.on("beforeExit", () => {
    if (exitCode() === 0) left ??= finalize();
  });
  return () => left ??= finalize();
}

/** Left alone, Slurm would let the others wait for ever, and mpiexec would kill them and could still exit with 0. */
function abortIfUnfinished(pmi: PmiClient, nodeId: number): void {
  if (!pmi.isOpen) return;
  if (exitCode() === 0) {
    console.error(`Ending the job: node ${nodeId} exited without closing its kernel`);
    setExitCode(1);
  }
  pmi.abort(exitCode());
}

/** A kernel flushes when its program closes. That is the last moment: node 0's `close` does not wait for the link's. */
function leaveOnClose(ccp: Ccp, leave: () => Promise<void>): void {
  const flush = ccp.flush.bind(ccp);
  ccp.flush = () => flush().then(leave);
}

function lostDescriptor(fd: number, problem: string): Error {
  const advice = "a wrapper such as npx can lose it, so run node_modules/.bin/paras directly";
  return bootFailed(`Cannot talk to the launcher: descriptor ${fd} (PMI_FD) ${problem}; ${advice}`);
}
