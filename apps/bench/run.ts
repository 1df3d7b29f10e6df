// One run, from its flags to its output.
import { cpus } from "node:os";
import { delay } from "@std/async";
import { ExitCode } from "../cli/command.ts";
import { type Choice, isProbe, type TimedCase } from "./driver/case.ts";
import { runContests } from "./driver/contests.ts";
import { countTicks, stolenPercent } from "./driver/host.ts";
import { Session } from "./driver/session.ts";
import { cannotPlot, HELP, type Options, parseOptions } from "./options.ts";
import { plot } from "./output/plot.ts";
import type { Measure, Report } from "./output/report.ts";
import { formatTable } from "./output/table.ts";

const STOP_SIGNALS: Deno.Signal[] = Deno.build.os === "windows" ? ["SIGINT"] : ["SIGINT", "SIGTERM", "SIGHUP"];

const LOAD_SAMPLE_MS = 200;
/** With fewer idle cores than about two, the ends of a round trip take turns, and the figures are the scheduler's. */
const BUSY_NOTE = "Fewer than two cores were idle before or after this run, so its figures mean little.";
const IDLE_CORES_MIN = 1.5;

async function idleCores(): Promise<number> {
  const idleMs = (): number => cpus().reduce((sum, { times }) => sum + times.idle, 0);
  const [before, startMs] = [idleMs(), performance.now()];
  await delay(LOAD_SAMPLE_MS);
  return Math.min((idleMs() - before) / (performance.now() - startMs), navigator.hardwareConcurrency);
}

async function runChoices(session: Session, choices: readonly Choice[]): Promise<Measure[]> {
  const timed = await runContests(
    session,
    choices.filter((choice): choice is Choice<TimedCase> => !isProbe(choice.of)),
  );
  const measures: Measure[] = [];
  for (const { of } of choices) {
    if (isProbe(of)) {
      session.progress(`Measuring ${of.id}`);
      measures.push(...await of.run(session));
    } else if (timed.has(of)) measures.push(timed.get(of)!);
  }
  return measures.filter(({ rows }) => rows.length > 0);
}

/** Leaves no process and no file, however it ends. */
async function measure(options: Options, signal: AbortSignal, progress: Session["progress"]): Promise<Report> {
  const { suite, links, choices, rounds, node } = options;
  const folder = await Deno.makeTempDir({ prefix: "paras-bench-" });
  try {
    const session = new Session({ links, rounds, node, folder, signal, progress });
    const ticksSince = countTicks();
    const idleBefore = await idleCores();
    const measures = await runChoices(session, choices);
    if (Math.min(idleBefore, await idleCores()) < IDLE_CORES_MIN) session.notes.add(BUSY_NOTE);
    const machine = {
      cpu: cpus()[0]?.model.trim() ?? Deno.build.arch,
      cores: navigator.hardwareConcurrency,
      os: `${Deno.build.os} ${Deno.build.arch}`,
      deno: Deno.version.deno,
      ...session.versions,
    };
    return {
      suite,
      machine,
      rounds,
      stolenPercent: stolenPercent([ticksSince()]),
      measures,
      notes: [...session.notes],
    };
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

/** Undefined if a signal cut it short. */
async function measureUntilSignal(options: Options): Promise<Report | undefined> {
  const stop = new AbortController();
  const onSignal = (): void => stop.abort();
  for (const name of STOP_SIGNALS) Deno.addSignalListener(name, onSignal);
  const startMs = performance.now();
  const progress = (text: string): void => {
    console.error(`${((performance.now() - startMs) / 1000).toFixed(0).padStart(3)} s  ${text}`);
  };
  try {
    return await measure(options, stop.signal, progress);
  } catch (error) {
    if (stop.signal.aborted) return undefined;
    throw error;
  } finally {
    for (const name of STOP_SIGNALS) Deno.removeSignalListener(name, onSignal);
  }
}

/** Throws a UsageError for bad arguments. After Ctrl-C it sets `Deno.exitCode`. */
export async function runBench(args: string[]): Promise<void> {
  const options = parseOptions(args);
  if (options === undefined) return console.log(HELP);
  const report = await measureUntilSignal(options);
  if (report === undefined) {
    console.error("paras: interrupted");
    Deno.exitCode = ExitCode.Interrupted;
    return;
  }
  console.log(options.json ? JSON.stringify(report, undefined, 2) : formatTable(report));
  if (options.plot === undefined) return;
  await Deno.writeTextFile(options.plot, plot(report)).catch((error) => {
    throw cannotPlot(options.plot!, error.message);
  });
}
