// The conditions suite: what must hold, with the same default settings, for the speed to be worth having.
import type { Link } from "../runtime/launcher/mod.ts";
import { gigabytesPerSecond } from "./cases.ts";
import { outputOf } from "./command.ts";
import { measureMemory } from "./memory.ts";
import { compare, figureOf, figureOfTrial, type Heading, judge, type Measure, MIB, type Row } from "./report.ts";
import { paras, type Session } from "./session.ts";
import type { Timing } from "./statistics.ts";
import { type Team, Teams } from "./team.ts";
import { jobOf, measureInTurn, Trial, type Work } from "./trial.ts";

type Condition = (session: Session) => Promise<Measure[]>;

/** Measures one link, on teams that are stopped afterwards. */
type Probe = (link: Link, teams: Teams, session: Session, heading: Heading) => Promise<Row[]>;

const WARM_UP_MS = 400;
const IDLE_MS = 5000;
const TOKEN_NODES = 8;
/** Every node compiles its own code, on that same core. */
const TOKEN_WARM_UP_LAPS = 8000;
const PORTS = 10_000;
const IDLE_NODES = 30;
const PILE = 5000;
const ROUND_TRIP: Work = { kind: "round-trip", bytes: 8, stepsMin: 128, sliceMs: 10, members: 2 };

const medianUs = (timing: Timing): number => timing.medianUs;
const many = (count: number): string => count.toLocaleString("en");

function condition(heading: Heading, probe: Probe, only?: Link): [string, Condition] {
  return [heading.id, async (session) => {
    const rows: Row[] = [];
    if (only !== undefined && !session.links.includes(only)) session.notes.add(`The case ${heading.id} needs ${only}.`);
    for (const link of session.links) {
      if (only !== undefined && link !== only) continue;
      session.progress(`${heading.id} on ${link}`);
      await using teams = new Teams(session.signal);
      rows.push(...await probe(link, teams, session, heading));
    }
    return [{ ...heading, rows }];
  }];
}

async function runRounds({ rounds }: Session, ...trials: Trial[]): Promise<void> {
  for (const trial of trials) await trial.warmUp(WARM_UP_MS);
  for (let round = 0; round < rounds; round++) await measureInTurn(trials, round);
}

interface Side {
  readonly trial: Trial;
  valueOf(timing: Timing): number;
}

/** The row of a link under some load, measured in turn with the same link without it. */
async function contrast(
  session: Session,
  heading: Heading,
  loaded: Side,
  plain: Side & { name: string },
  limit?: number,
): Promise<Row[]> {
  await runRounds(session, loaded.trial, plain.trial);
  const [ours, theirs] = [loaded, plain].map(({ trial, valueOf }) => figureOfTrial(trial, valueOf));
  const peers = [compare(heading, ours, plain.name, theirs, limit)];
  return [{ label: "", link: loaded.trial.team.system.name, ...ours, peers }];
}

const idleCpu: Probe = async (link, teams, _, heading) => {
  const team = await teams.start(paras(link), 2);
  await new Trial(team, ROUND_TRIP).warmUp(WARM_UP_MS);
  const shares = await team.runAll(jobOf("idle", { count: IDLE_MS }));
  // Each node reports on its whole process, which threads share.
  const nodesPerProcess = team.size / team.pids.size;
  const percent = 100 * Math.max(...shares.map(([share]) => share)) / nodesPerProcess;
  return [{ label: "", link, ...figureOf([percent]), target: judge(heading, percent, 1), peers: [] }];
};

/** Moves every thread of this process to these CPUs. The nodes that it starts then are pinned from birth. */
async function pin(cpus: string): Promise<boolean> {
  return (await outputOf("taskset", ["-a", "-c", "-p", cpus, String(Deno.pid)])).success;
}

const tokenHop: Probe = async (link, teams, session, heading) => {
  const cpus = /: ([\d,-]+)$/m.exec((await outputOf("taskset", ["-c", "-p", String(Deno.pid)])).text)?.[1];
  if (cpus === undefined || !await pin(String(parseInt(cpus)))) {
    session.notes.add("The token's hop is left out: nodes cannot be pinned here with taskset.");
    return [];
  }
  try {
    const team = await teams.start(paras(link), TOKEN_NODES);
    await team.runAll(jobOf("token", { count: TOKEN_WARM_UP_LAPS }));
    const trial = new Trial(team, { kind: "token", bytes: 0, stepsMin: 50, sliceMs: 100 });
    await runRounds(session, trial);
    const hop = figureOfTrial(trial, ({ meanUs }) => meanUs / TOKEN_NODES);
    return [{ label: "", link, ...hop, target: judge(heading, hop.value, 100), peers: [] }];
  } finally {
    await pin(cpus);
  }
};

const loss: Probe = async (link, teams, session, heading) => {
  const side = async (faults?: string): Promise<Side> => {
    const team = await teams.start(paras(link, { faults }), 2);
    const trial = new Trial(team, { kind: "dma", bytes: MIB, stepsMin: 10, sliceMs: 100 });
    return { trial, valueOf: (timing) => gigabytesPerSecond(timing, MIB) };
  };
  return contrast(session, heading, await side("loss=0.01"), { ...await side(), name: "no loss" }, 0.5);
};

function crowded(nodes: number, kind: string, count: number): Probe {
  return async (link, teams, session, heading) => {
    const [loaded, plain] = await Promise.all([nodes, 2].map((size) => teams.start(paras(link), size)));
    await loaded.runAll(jobOf(kind, { count }));
    const side = (team: Team): Side => ({ trial: new Trial(team, ROUND_TRIP), valueOf: medianUs });
    return contrast(session, heading, side(loaded), { ...side(plain), name: "without" }, 1.5);
  };
}

const pileUp: Probe = async (link, teams, session, heading) => {
  const team = await teams.start(paras(link), 2);
  const side = (pile: number): Side => ({
    trial: new Trial(team, { kind: heading.id, bytes: 64, stepsMin: 3, sliceMs: 50, ways: [String(pile)] }),
    valueOf: ({ meanUs }) => meanUs / pile,
  });
  return contrast(session, heading, side(10 * PILE), { ...side(PILE), name: `with ${many(PILE)}` });
};

const speedUp: Probe = async (link, teams, session, heading) => {
  const side = async (nodes: number): Promise<Side> => ({
    trial: new Trial(await teams.start(paras(link), nodes), { kind: "ep", bytes: 0, stepsMin: 1, sliceMs: 0 }),
    valueOf: ({ meanUs }) => 1e6 / meanUs,
  });
  const limit = link === "loopback" ? undefined : 1.7;
  return contrast(session, heading, await side(2), { ...await side(1), name: "one node" }, limit);
};

const time = (id: string, title: string): Heading => ({ id, title, unit: "µs", better: "lower" });

export const CONDITIONS: ReadonlyMap<string, Condition> = new Map([
  condition({ id: "idle", title: "CPU of an idle node", unit: "% of a core", better: "lower" }, idleCpu),
  condition(time("token", `A token's hop, with ${TOKEN_NODES} nodes on one core`), tokenHop),
  condition({ id: "loss", title: "1 MiB DMA ping-pong with 1% loss", unit: "GB/s", better: "higher" }, loss, "udp"),
  ["memory", measureMemory],
  condition(time("ports", `8-byte round trip with ${many(PORTS)} ports open`), crowded(2, "open-ports", PORTS)),
  condition(time("nodes", `8-byte round trip with ${IDLE_NODES} idle nodes`), crowded(2 + IDLE_NODES, "stand-by", 0)),
  condition(time("queued", `Time for each message, with ${many(10 * PILE)} sent before any receive`), pileUp),
  condition(time("waiting", `Time for each message, with ${many(10 * PILE)} receives waiting`), pileUp),
  condition({ id: "ep", title: "The ep demo, class S, on two nodes", unit: "runs/s", better: "higher" }, speedUp),
]);

export async function runConditions(session: Session): Promise<Measure[]> {
  const measures: Measure[] = [];
  for (const [name, run] of CONDITIONS) if (session.only.includes(name)) measures.push(...await run(session));
  return measures.filter(({ rows }) => rows.length > 0);
}
