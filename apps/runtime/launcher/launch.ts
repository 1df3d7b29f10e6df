import type { ParasError } from "../../../kernel/mod.ts";
import { type LaunchOptions, settle } from "./options.ts";

/**
 * Starts a machine, runs the program module on every node, and resolves with copies of their results, by
 * node id. A path counts from the working directory.
 *
 * When a node fails the others are stopped, and the call rejects with a `ParasError` that names the node and has a
 * copy of its error as `cause`. With `keepGoing` that `ParasError` stands in the node's place in the results instead.
 */
export function launch<T = unknown>(
  program: string | URL,
  options: LaunchOptions & { keepGoing: true },
): Promise<(T | ParasError)[]>;
export function launch<T = unknown>(program: string | URL, options?: LaunchOptions): Promise<T[]>;
export async function launch(program: string | URL, options: LaunchOptions = {}): Promise<unknown[]> {
  const settings = settle(options);
  // Loaded late: every node imports this module through "paras", and few of them launch.
  const { FixedMachine } = await import("./fixed_machine.ts");
  const { signal } = settings;
  signal?.throwIfAborted();
  const interests = { wantsResult: true, wantsStats: false, wantsTrace: false };
  const machine = await FixedMachine.start(program, settings, interests);
  const aborted = Promise.withResolvers<never>();
  const onAbort = (): void => aborted.reject(signal!.reason);
  signal?.addEventListener("abort", onAbort);
  try {
    signal?.throwIfAborted();
    const error = await Promise.race([machine.outcome, aborted.promise]);
    if (error !== undefined) throw error;
    if (!settings.keepGoing && machine.failures.length > 0) throw machine.failures[0];
    return machine.nodes.map((node) => node.error ?? node.result);
  } finally {
    signal?.removeEventListener("abort", onAbort);
    await machine.stop();
  }
}
