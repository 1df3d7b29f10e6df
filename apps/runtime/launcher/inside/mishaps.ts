// The ways in which a program can end other than by settling.
import { AsyncLocalStorage } from "node:async_hooks";
import { interceptExit, onRunDry, onUncaught } from "../../../../ccp/platform/mod.ts";
import type { NodeRun } from "./node_run.ts";

/** Tells the nodes of one thread apart. */
const current = new AsyncLocalStorage<NodeRun>();

/** Whose timer threw what. Such an error is reported when the timer's context is gone. */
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

export function currentRun(): NodeRun | undefined {
  return current.getStore();
}

/** Unwinds a program that has called exit, where the thread has to go on for other nodes. */
class Exited extends Error {}

/**
 * Call it before the program loads. An error that the program handles with a listener of its own is no failure.
 * `beforeExit` is called when a program is about to end the thread or process by itself.
 */
export function watchMishaps(runs: readonly NodeRun[], beforeExit?: () => void): void {
  const culprit = (): NodeRun => currentRun() ?? runs.find((run) => !run.isOver) ?? runs[0];
  if (runs.length > 1) noteTimerFailures();
  onUncaught((error, isRejection) => {
    const run = timerFailures.get(error) ?? culprit();
    timerFailures.delete(error);
    if (!(error instanceof Exited)) run.uncaught(error, isRejection);
  });
  onRunDry(() => runs.forEach((run) => run.stalled()));
  interceptExit((code) => {
    const run = culprit();
    run.exited(code);
    if (runs.some((other) => !other.isOver)) throw new Exited(`node ${run.nodeId} exited with code ${code}`);
    beforeExit?.();
  });
}
