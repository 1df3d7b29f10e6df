// One team at one piece of work: it is warmed up, and then measured in slices, in turn with its rivals.
import type { Job } from "../control.ts";
import { countTicks, type Ticks } from "./host.ts";
import { stepsOf, sum, type Timing, timingOf } from "./statistics.ts";
import type { Team } from "./team.ts";

export interface Work {
  readonly kind: string;
  readonly bytes?: number;
  readonly iterations?: number;
  readonly way?: string;
  /** How many members take part, if not all. */
  readonly members?: number;
  /** For work that times one event and not a run of steps: a slice is then one job of this many steps. */
  readonly fixedSteps?: number;
  /** The kind to warm up with, if not its own. */
  readonly warmUpKind?: string;
}

/** Long enough that a mean holds the collections, timers and preemptions that a real program pays for. */
const SLICE_MS = 100;
const WARM_UP_JOB_MS = 20;
/** A job is planned this much too long, for its lead-in, and so that a second one is seldom needed. */
const MARGIN = 1.12;
/** Two readings of the clock make one step. */
const STEPS_MIN = 3;
const STEPS_MAX = 1_000_000;
/** Seed and serial number together stay a small integer to V8, and never spell a NaN. */
const SEED_LIMIT = 2 ** 28;

export function jobOf(kind: string, { way = "-", bytes = 0, count = 0, iterations = 0 }: Partial<Job> = {}): Job {
  return { kind, way, bytes, count, iterations, seed: Math.floor(Math.random() * SEED_LIMIT) };
}

export class Trial {
  readonly team: Pick<Team, "system" | "size" | "run">;
  /** One of each for each round. */
  readonly timings: Timing[] = [];
  readonly ticks: Ticks[] = [];
  /** The best of the system's idioms, as far as the warm-up has shown. */
  way: string | undefined;
  readonly #work: Work;
  /** As in the latest job. */
  #stepUs = Infinity;

  constructor(team: Trial["team"], work: Work) {
    this.team = team;
    this.#work = work;
  }

  /** Runs each way for about `durationMs`, so that it is compiled, and keeps the fastest. */
  async warmUp(durationMs: number): Promise<void> {
    const { kind, warmUpKind = kind, bytes = 0, way } = this.#work;
    let best = { stepUs: Infinity, way };
    for (this.way of this.team.system.ways?.(bytes) ?? [way]) {
      const endMs = performance.now() + durationMs;
      do await this.#runJob(warmUpKind, this.#stepsIn(WARM_UP_JOB_MS)); while (performance.now() < endMs);
      if (this.#stepUs < best.stepUs) best = { stepUs: this.#stepUs, way: this.way };
    }
    this.way = best.way;
    this.#stepUs = best.stepUs;
  }

  /** A job that ends too soon is followed by another. To drop it would favour the slow ones. */
  async measure(): Promise<void> {
    const { kind, fixedSteps } = this.#work;
    const ticksSince = countTicks();
    const jobsUs: Float64Array[] = [];
    let leftMs = SLICE_MS;
    do {
      jobsUs.push(await this.#runJob(kind, fixedSteps ?? this.#stepsIn(Math.max(leftMs, WARM_UP_JOB_MS))));
      leftMs -= sum(jobsUs.at(-1)!) / 1000;
    } while (leftMs > 0 && fixedSteps === undefined);
    this.ticks.push(ticksSince());
    const timing = timingOf(jobsUs);
    this.timings.push(timing);
    this.#stepUs = timing.meanUs;
  }

  #stepsIn(durationMs: number): number {
    return Math.max(STEPS_MIN, Math.min(Math.ceil(MARGIN * 1000 * durationMs / this.#stepUs) + 1, STEPS_MAX));
  }

  async #runJob(kind: string, count: number): Promise<Float64Array> {
    const { bytes, iterations, members = this.team.size } = this.#work;
    const job = jobOf(kind, { way: this.way, bytes, iterations, count });
    const stepsUs = stepsOf((await this.team.run(Array(members).fill(job)))[0]);
    this.#stepUs = sum(stepsUs) / stepsUs.length;
    return stepsUs;
  }
}

/** Odd rounds go backwards, so that nobody always follows the same rival. */
export function inTurn<T>(entrants: readonly T[], round: number): readonly T[] {
  return round % 2 === 0 ? entrants : entrants.toReversed();
}
