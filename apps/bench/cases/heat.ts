// A whole program on both sides: the heat demo and its twin in C, timed from the start of the command to its end.
import { ParasError } from "../../../kernel/mod.ts";
import type { Link } from "../../runtime/launcher/mod.ts";
import type { Probe } from "../driver/case.ts";
import { type Command, parasWords, succeed } from "../driver/command.ts";
import { countTicks, stolenPercent, type Ticks } from "../driver/host.ts";
import type { Session } from "../driver/session.ts";
import { inTurn } from "../driver/trial.ts";
import { compare, type Figure, figureOf, type Heading, type Measure, type Row } from "../output/report.ts";
import { heatInC, OPEN_MPI } from "../peers/open_mpi.ts";

const PLATE_AND_STEPS = ["512", "3000"];
/** A run takes as long as ten slices, so there is one for this many rounds. */
const ROUNDS_PER_RUN = 4;

const WALL_TIME: Heading = { id: "heat", title: "The heat demo, whole command", unit: "s", better: "lower" };
const SPEED_UP: Heading = {
  id: "heat-speed-up",
  title: "The heat demo's speed-up on 2 nodes",
  unit: "times",
  better: "higher",
};

class Runs {
  readonly seconds: number[] = [];
  readonly ticks: Ticks[] = [];
  readonly #command: Command;

  constructor(command: Command) {
    this.#command = command;
  }

  /** Resolves with the temperatures and the picture that the program printed. */
  async add(signal: AbortSignal): Promise<string> {
    const [ticksSince, startMs] = [countTicks(), performance.now()];
    const text = await succeed(this.#command, signal).catch((error) => {
      throw new ParasError("node-down", `Cannot measure heat: ${error.message}`);
    });
    this.seconds.push((performance.now() - startMs) / 1000);
    this.ticks.push(ticksSince());
    return text.match(/^(step |\|).*/gm)?.join("\n") ?? "";
  }
}

/** On one node, and on two. */
type Pair = readonly [Runs, Runs];

interface Lane {
  readonly link: Link;
  readonly ours: Pair;
  readonly theirs: Pair | undefined;
}

async function openLanes(session: Session, args: string[]): Promise<Lane[]> {
  const runsByCommand = new Map<string, Runs>();
  const runsOf = (command: Command): Runs => {
    const key = JSON.stringify(command);
    return runsByCommand.get(key) ?? runsByCommand.set(key, new Runs(command)).get(key)!;
  };
  const lanes: Lane[] = [];
  for (const link of session.linksFor(HEAT)) {
    const demo = (nodes: string) => runsOf({ words: parasWords("demo", "heat", "--link", link, "-n", nodes, ...args) });
    // A single rank uses no transport, so one command stands for both.
    const theirs = await session.optional(OPEN_MPI, async (): Promise<Pair> => [
      runsOf(await heatInC(session, "shm", 1, args)),
      runsOf(await heatInC(session, link, 2, args)),
    ]);
    lanes.push({ link, ours: [demo("1"), demo("2")], theirs });
  }
  return lanes;
}

function rowOf(heading: Heading, label: string, lane: Lane, figureOfPair: (pair: Pair) => Figure): Row {
  const { link, ours, theirs } = lane;
  const figure = figureOfPair(ours);
  const peers = theirs === undefined ? [] : [compare(heading, figure, OPEN_MPI, figureOfPair(theirs))];
  const stolen = stolenPercent([...ours, ...theirs ?? []].flatMap(({ ticks }) => ticks));
  return { label, link, ...figure, peers, stolenPercent: stolen };
}

export async function measureHeat(session: Session, args: string[]): Promise<Measure[]> {
  const lanes = await openLanes(session, args);
  const all = [...new Set(lanes.flatMap(({ ours, theirs = [] }) => [...ours, ...theirs]))];
  const results = new Set<string>();
  for (let round = 0; round < session.rounds / ROUNDS_PER_RUN; round++) {
    for (const runs of inTurn(all, round)) results.add(await runs.add(session.signal));
  }
  if (results.size > 1 || results.has("")) {
    throw new ParasError("node-down", "Cannot measure heat: its runs did not all print the same temperatures");
  }
  const times = ["1 node", "2 nodes"].flatMap((label, i) =>
    lanes.map((lane) => rowOf(WALL_TIME, label, lane, (pair) => figureOf(pair[i].seconds)))
  );
  const speedUp = ([one, two]: Pair): Figure => figureOf(one.seconds.map((alone, round) => alone / two.seconds[round]));
  return [{ ...WALL_TIME, rows: times }, {
    ...SPEED_UP,
    rows: lanes.map((lane) => rowOf(SPEED_UP, "", lane, speedUp)),
  }];
}

export const HEAT: Probe = { id: "heat", run: (session) => measureHeat(session, PLATE_AND_STEPS) };
