// What a node weighs beside a bare worker or process, and whether it grows.
import { ownModuleUrl } from "../../runtime/launcher/layout.ts";
import { launch, type Link } from "../../runtime/launcher/mod.ts";
import type { Probe } from "../driver/case.ts";
import { outputOf } from "../driver/command.ts";
import type { Session } from "../driver/session.ts";
import { median } from "../driver/statistics.ts";
import { type System, Teams } from "../driver/team.ts";
import { jobOf } from "../driver/trial.ts";
import { figureOf, type Heading, judge, type Measure, MIB, type Row } from "../output/report.ts";
import { footprint } from "../paras/footprint.ts";
import { paras } from "../paras/systems.ts";
import { WINDOW } from "../workload.ts";

const NODES = 2;
const MILLIONS = 50;
const EXTRA_MIB_MAX = 32;
/** Growth compares medians of this many samples, so that it does not depend on when garbage was last collected. */
const SAMPLES = 5;
/** What `footprint` gives. */
const PARTS = ["resident", "unshared"];

const EXTRA: Heading = {
  id: "memory",
  title: "A node at its peak, over a bare worker or process",
  unit: "MiB",
  better: "lower",
};
const GROWTH: Heading = {
  id: "memory-growth",
  title: `Growth of a node from ${2 * SAMPLES} million messages to ${MILLIONS} million`,
  unit: "MiB",
  better: "lower",
};

function host(args: string[], signal: AbortSignal): Promise<number[][]> {
  return launch<number[]>(ownModuleUrl("apps/bench/paras/host"), {
    link: "udp",
    nodes: 1,
    args: [String(NODES), ...args],
    signal,
  });
}

const HOSTED_RING: System = { name: "ring", start: (_, rendezvous, signal) => host(rendezvous, signal) };

/** The footprint of a process of the link's kind with no nodes in it. Undefined if there is no way to start one. */
async function bareFootprint(link: Link, signal: AbortSignal): Promise<number[] | undefined> {
  if (link === "ring") return (await host([], signal))[0];
  if (link === "loopback" || Deno.build.standalone) return undefined;
  const source = `data:text/javascript,${encodeURIComponent(`console.log((${footprint})().join())`)}`;
  const { success, text } = await outputOf({ words: [Deno.execPath(), "run", "--quiet", "--no-config", "-A", source] });
  return success ? text.split(",").map(Number) : undefined;
}

/** The footprint of each node's process, after each million messages. */
async function sampleFootprints(session: Session, link: Link): Promise<Float64Array[][]> {
  await using teams = new Teams(session.signal);
  const team = await teams.start(link === "ring" ? HOSTED_RING : paras(link), { size: NODES });
  const samples: Float64Array[][] = [];
  for (let millions = 0; millions < MILLIONS; millions++) {
    if (millions % 10 === 0) session.progress(`memory on ${link}: ${millions} of ${MILLIONS} million messages`);
    await team.runAll(jobOf("rate", { bytes: 64, count: 1e6 / WINDOW }));
    samples.push(await team.runAll(jobOf("memory")));
  }
  return samples;
}

async function measureMemory(session: Session): Promise<Measure[]> {
  const extras: Row[][] = PARTS.map(() => []);
  const growths: Row[] = [];
  for (const link of session.linksFor(MEMORY)) {
    const perNodeMib = (bytes: number): number => bytes / MIB / (link === "ring" || link === "loopback" ? NODES : 1);
    const bare = await bareFootprint(link, session.signal);
    const samples = await sampleFootprints(session, link);
    const growth = Math.max(...samples[0].map((_, node) => {
      const resident = samples.map((sample) => sample[node][0]);
      return median(resident.slice(-SAMPLES)) - median(resident.slice(SAMPLES, 2 * SAMPLES));
    }));
    growths.push({ label: "", link, ...figureOf([perNodeMib(growth)]), peers: [] });
    if (bare === undefined) {
      session.notes.add(`A node's peak is left out on ${link}: nothing bare can be started here.`);
    }
    bare?.forEach((bareBytes, part) => {
      const extra = perNodeMib(Math.max(...samples.flat().map((sizes) => sizes[part])) - bareBytes);
      const target = judge(EXTRA, extra, EXTRA_MIB_MAX);
      extras[part].push({ label: PARTS[part], link, ...figureOf([extra]), target, peers: [] });
    });
  }
  if (extras[1].length > 0) {
    session.notes.add("Unshared memory leaves out pages of files, such as Deno's executable, which processes share.");
  }
  return [{ ...EXTRA, rows: extras.flat() }, { ...GROWTH, rows: growths }];
}

export const MEMORY: Probe = { id: "memory", run: measureMemory };
