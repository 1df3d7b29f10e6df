// Hosts that are worker threads.
import { SHARE_ENV, Worker } from "node:worker_threads";
import { SEMI_SPACE_MIB } from "./deno_command.ts";
import { entryUrl, IS_BUNDLED } from "./layout.ts";
import type { Host, HostListener } from "./protocol.ts";

/** A worker holds six, and reads its modules with a few more. */
const DESCRIPTORS_PER_THREAD = 7;
const DESCRIPTORS_SPARE = 16;
/** Under `deno test` each worker would type-check all our source, but not behind an import of a computed name. */
const UNCHECKED_IMPORT = new URL(
  'data:text/javascript,import { workerData } from "node:worker_threads"; await import(workerData);',
);

/** Deno panics if a worker finds no descriptors for its event loop, so this sees first that there are enough. */
export function checkDescriptors(threads: number): void {
  const needed = DESCRIPTORS_SPARE + DESCRIPTORS_PER_THREAD * threads;
  const anyFile = Deno.build.standalone ? Deno.execPath() : entryUrl("host");
  using files = new DisposableStack();
  try {
    for (let count = 0; count < needed; count++) files.use(Deno.openSync(anyFile));
  } catch (error) {
    if (!/too many open files/i.test((error as Error).message)) throw error;
    throw new Error(`Cannot start the nodes: their threads need ${needed} more file descriptors (see ulimit -n)`);
  }
}

/** A Web Worker would not say when it has exited. */
export function startThread(listener: HostListener): Host {
  const entry = entryUrl("host");
  const worker = new Worker(IS_BUNDLED ? entry : UNCHECKED_IMPORT, {
    env: SHARE_ENV,
    workerData: entry.href,
    resourceLimits: { maxYoungGenerationSizeMb: 3 * SEMI_SPACE_MIB },
  });
  // Its first message says that it listens.
  const listening = new Promise((resolve) => {
    worker.once("message", () => resolve(worker.on("message", (report) => listener.report(report))));
  });
  worker.on("error", (error: Error) => listener.exited(`failed: ${error.message}`));
  worker.on("exit", (code) => listener.exited(`exited with code ${code}`));
  return {
    send: (order) => void listening.then(() => worker.postMessage(order)),
    // Deno cannot interrupt a thread: one that is computing ends when it next yields, and keeps no process alive.
    stop: async () => void await worker.terminate(),
  };
}
