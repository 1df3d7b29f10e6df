import type { Random } from "./random.ts";

/** The machine and the weather of one run. */
export interface Plan {
  /** In an open machine, its capacity. */
  readonly nodeCount: number;
  readonly isOpen: boolean;
  /** How often a node goes, or another asks for a place, or both. */
  readonly turnovers: number;
  /** Undefined for the default. */
  readonly poolPackets: number | undefined;
  readonly datagramBytes: number;
  readonly firstSequence: number;
  readonly silenceMs: number;
  readonly encrypt: boolean;
  /** What the kernel would have on a ring: DMA in one copy, and a look at the head of the FIFO. */
  readonly singleCopy: boolean;
  readonly rxBuffer: boolean;
  readonly latencyMs: number;
  /** How late a timer or a turn of the event loop may be. This is what varies the schedule. */
  readonly jitterMs: number;
  readonly loss: number;
  readonly duplication: number;
  readonly reordering: number;
  /** How many partitions, pauses and crashes there are. */
  readonly mishaps: number;
  /** How many things each node does, and the mean time between two. */
  readonly steps: number;
  readonly thinkMs: number;
}

export function makePlan(random: Random, nodeCount?: number, isOpen = false): Plan {
  nodeCount ??= random.pick(isOpen ? [2, 3, 3, 3, 4, 4, 5] : [1, 2, 2, 2, 3, 3, 3, 4, 4, 5, 8]);
  const latencyMs = random.pick([0.02, 0.05, 0.5, 3]);
  return {
    nodeCount,
    isOpen,
    turnovers: isOpen ? random.integer(2, 7) : 0,
    poolPackets: random.pick([8, 9, 16, 40, 100, 300, 1000, undefined, undefined]),
    datagramBytes: random.pick([512, 1400, 1400, 1400, 9000]),
    firstSequence: random.pick([0, 2 ** 31, 2 ** 32]) - random.integer(0, 100),
    silenceMs: random.pick([500, 1000, 5000]),
    singleCopy: random.chance(0.3),
    rxBuffer: random.chance(0.4),
    latencyMs,
    jitterMs: random.pick([0.001, 0.05, 0.5]),
    loss: random.pick([0, 0, 0.01, 0.1, 0.2, 0.3]),
    duplication: random.pick([0, 0.02, 0.2]),
    reordering: random.pick([0, 0.05, 0.3]),
    mishaps: random.pick([0, 0, 1, 1, 2, 3]),
    steps: Math.max(12, Math.ceil(random.integer(60, 240) / nodeCount / (isOpen ? 2 : 1))),
    thinkMs: latencyMs * random.pick([0.3, 1, 4]),
    encrypt: random.chance(0.15),
  };
}

/** With no faults, for a run in which nothing is left to chance. */
export function calmPlan(random: Random, nodeCount: number): Plan {
  const weather = { loss: 0, duplication: 0, reordering: 0, latencyMs: 0.05, jitterMs: 0.01, silenceMs: 5000 };
  const link = { datagramBytes: 1400, encrypt: false, rxBuffer: false, singleCopy: false };
  return { ...makePlan(random, nodeCount), ...weather, ...link, poolPackets: undefined };
}
