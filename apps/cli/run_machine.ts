// `paras run` and `paras demo`.
import { NodeError } from "../runtime/launcher/failure.ts";
import { Machine } from "../runtime/launcher/machine.ts";
import { settle } from "../runtime/launcher/options.ts";
import { type Command, ExitCode } from "./command.ts";
import { printError, say } from "./errors.ts";
import { printLines, statsLines, waitLines } from "./reports.ts";
import { whenStopped } from "./stopping.ts";

/** Resolves with the exit code. */
export async function runMachine(command: Command): Promise<number> {
  const { program, stats, trace } = command;
  const stopped = whenStopped(command.timeoutMs);
  const machine = await Machine.start(program, settle(command), {
    wantsResult: false,
    wantsStats: stats,
    wantsTrace: trace !== undefined,
    onSurvived: printError,
  });
  const { nodes } = machine;
  const end = await Promise.race([machine.outcome, stopped]);
  const stop = end instanceof NodeError ? undefined : end;
  if (stop !== undefined || stats || trace !== undefined) await machine.inspect();
  if (stop !== undefined) {
    say(stop.headline);
    printLines(nodes.flatMap((node, nodeId) => waitLines(nodeId, node)));
    if (stop.exitCode === ExitCode.Interrupted) await machine.interrupt();
  }
  await machine.stop();

  if (stats) printLines(nodes.flatMap((node, nodeId) => statsLines(nodeId, node)));
  // After the nodes' own output, where it is seen.
  const failureCode = end instanceof NodeError ? printError(end) : undefined;
  if (trace !== undefined && failureCode !== ExitCode.Usage) {
    const { writeTrace } = await import("./trace/mod.ts");
    await writeTrace(trace, nodes.flatMap((node) => node.snapshot?.trace ?? []));
  }
  return stop?.exitCode ?? failureCode ?? (nodes.some((node) => node.error) ? ExitCode.Failed : ExitCode.Done);
}
