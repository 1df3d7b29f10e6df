// Hosts that are worker threads.
import { closeSync, openSync } from "node:fs";
import { MessageChannel, type MessagePort, SHARE_ENV, Worker } from "node:worker_threads";
import { descendantsOfThread, executablePath, isCompiled, isDeno } from "../../../../ccp/platform/mod.ts";
import { SEMI_SPACE_MIB } from "../deno_command.ts";
import { entryUrl } from "../layout.ts";
import { type Exit, exitWith, OUT_OF_MEMORY, type Report } from "../protocol.ts";
import type { Carrier, CarrierListener } from "./carrier.ts";

/** A worker holds six, and reads its modules with a few more. */
const DESCRIPTORS_PER_THREAD = 7;
const DESCRIPTORS_SPARE = 16;
/** Under `deno test` each worker would type-check what it imports, but not behind an import of a computed name. */
const UNCHECKED_IMPORT =
  'data:text/javascript,import { workerData } from "node:worker_threads"; await import(workerData.entry);';

/** Never called. It shows a user's `deno compile` the module that threads start from. */
export const importHost = (): Promise<unknown> => import("../host_main.ts");

/** Deno panics if a worker finds no descriptors for its event loop, so this sees first that there are enough. */
export function checkDescriptors(threads: number): void {
  if (!isDeno()) return;
  const needed = DESCRIPTORS_SPARE + DESCRIPTORS_PER_THREAD * threads;
  const anyFile = isCompiled() ? executablePath() : entryUrl("host");
  const descriptors: number[] = [];
  try {
    while (descriptors.length < needed) descriptors.push(openSync(anyFile, "r"));
  } catch (error) {
    if (!/too many open files/i.test((error as Error).message)) return;
    throw new Error(`Cannot start the nodes: their threads need ${needed} more file descriptors (see ulimit -n)`);
  } finally {
    descriptors.forEach((descriptor) => closeSync(descriptor));
  }
}

/** A port that a thread only holds. It closes with the thread's runtime. */
function openLifeline(onClose: () => void): MessagePort {
  const { port1, port2 } = new MessageChannel();
  port1.on("message", () => {}).on("close", onClose).unref();
  return port2;
}

/** A Web Worker would not say when it has exited. */
export function startThread(listener: CarrierListener): Carrier {
  const entry = entryUrl("host");
  const lifeline = listener.vanished && openLifeline(listener.vanished);
  const worker = new Worker(isCompiled() ? entry : new URL(UNCHECKED_IMPORT), {
    env: SHARE_ENV,
    workerData: { entry: entry.href, lifeline },
    transferList: lifeline && [lifeline],
    resourceLimits: { maxYoungGenerationSizeMb: 3 * SEMI_SPACE_MIB },
  });
  const ready = Promise.withResolvers<void>();
  const exited = Promise.withResolvers<Exit>();
  let threadId = "";
  worker.on("message", (report: Report) => {
    if (report.kind !== "ready") return listener.report(report);
    threadId = report.threadId;
    ready.resolve();
  });
  worker.on("error", ({ code, message }: NodeJS.ErrnoException) => {
    exited.resolve(code === "ERR_WORKER_OUT_OF_MEMORY" ? OUT_OF_MEMORY : { how: `failed: ${message}` });
  });
  worker.on("exit", (code) => exited.resolve(exitWith(code)));
  return {
    gone: exited.promise.then((exit) => listener.exited(exit)),
    send: (order) => void ready.promise.then(() => worker.postMessage(order)),
    keepAlive: (on) => on ? worker.ref() : worker.unref(),
    // Deno cannot interrupt a thread: one that is computing ends when it next yields, and keeps no process alive.
    kill: () => void worker.terminate(),
    descendants: () => threadId === "" ? [] : descendantsOfThread(threadId),
  };
}
