// The ways in which a program can end other than by settling.
import { AsyncLocalStorage } from "node:async_hooks";
import process from "node:process";
import { deathOf } from "./failure.ts";
import { exit } from "./exit.ts";
import type { NodeRun } from "./node_run.ts";

/** Tells the nodes of one thread apart. */
const current = new AsyncLocalStorage<NodeRun>();

/** Whose timer threw what. Deno reports such an error when the timer's context is gone. */
const timerFailures = new Map<unknown, NodeRun | undefined>();

function noteTimerFailures(): void {
  const noting = (callback: (...args: unknown[]) => unknown) =>
    function (this: unknown, ...args: unknown[]): unknown {
      try {
        return callback.apply(this, args);
      } catch (error) {
        timerFailures.set(error, current.getStore());
        throw error;
      }
    };
  for (const name of ["setTimeout", "setInterval", "setImmediate", "queueMicrotask"]) {
    const apply: ProxyHandler<() => void>["apply"] = (start, _, [callback, ...rest]) => {
      return Reflect.apply(start, globalThis, [typeof callback === "function" ? noting(callback) : callback, ...rest]);
    };
    Reflect.set(globalThis, name, new Proxy(Reflect.get(globalThis, name), { apply }));
  }
}

/** Lets `watchMishaps` blame what `start` leads to on this node. Needless where a node has its thread to itself. */
export function runAs(run: NodeRun, start: () => void): void {
  current.run(run, start);
}

/** Call it before the program loads. An error that the program handles with a listener of its own is no failure. */
export function watchMishaps(runs: readonly NodeRun[]): void {
  const culprit = (): NodeRun => current.getStore() ?? runs.find((run) => !run.isOver) ?? runs[0];
  if (runs.length > 1) noteTimerFailures();
  addEventListener("error", (event) => {
    // Cancelled at once, or Deno would end the thread. Whether a later listener cancels it too shows afterwards.
    event.preventDefault();
    let isHandled = process.listenerCount("uncaughtException") > 0;
    event.preventDefault = () => isHandled = true;
    const run = timerFailures.get(event.error) ?? culprit();
    timerFailures.delete(event.error);
    queueMicrotask(() => isHandled || run.uncaught(event.error, false));
  });
  process.on("unhandledRejection", (reason) => {
    if (process.listenerCount("unhandledRejection") === 1) culprit().uncaught(reason, true);
  });
  const stalled = (): void => runs.forEach((run) => run.stalled());
  process.on("beforeExit", stalled);
  // A worker that runs dry hears only this.
  process.on("exit", stalled);

  // The nodes of a thread would all go with a real exit, and nobody would learn who called it.
  Deno.exit = process.exit = (code: unknown = 0): never => {
    const run = culprit();
    const failure = deathOf(run.nodeId, `exited with code ${code}`);
    run.fail(failure);
    if (runs.length === 1) exit(Number(code) || 1);
    throw new Error(failure.summary);
  };
}
