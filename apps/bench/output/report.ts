// What a run found. `--json` prints this as it stands.
import { median, pairedRatio, type Ratio } from "../driver/statistics.ts";

export interface Report {
  readonly suite: string;
  readonly machine: { cpu: string; cores: number; os: string; deno: string; openMpi?: string; node?: string };
  readonly rounds: number;
  /** The share of the CPUs' time that the hypervisor gave to others, where the OS says. */
  readonly stolenPercent?: number;
  readonly measures: Measure[];
  readonly notes: string[];
}

export interface Heading {
  readonly id: string;
  readonly title: string;
  readonly unit: string;
  readonly better: "lower" | "higher";
}

export interface Measure extends Heading {
  readonly rows: Row[];
}

export interface Figure {
  /** The median of the rounds. */
  readonly value: number;
  /** Where steps are timed, each is the figure for the mean step of a slice. */
  readonly rounds: number[];
  /** The figures for a slice's median step and for its 99th percentile. */
  readonly median?: number;
  readonly p99?: number;
}

export interface Row extends Figure {
  /** A size, or whatever else tells the row from others of its link. */
  readonly label: string;
  readonly bytes?: number;
  readonly link: string;
  /** For `value` itself. */
  readonly target?: Target;
  readonly peers: Comparison[];
  /** While this row and its peers were measured. */
  readonly stolenPercent?: number;
}

export interface Comparison extends Figure {
  readonly peer: string;
  readonly way?: string;
  /** Ours over the peer's. */
  readonly ratio: Ratio;
  readonly target?: Target;
}

/** The worst figure that is good enough. */
export interface Target {
  readonly limit: number;
  readonly met: boolean;
}

export function judge({ better }: Heading, value: number, limit: number | undefined): Target | undefined {
  return limit === undefined ? undefined : { limit, met: better === "lower" ? value <= limit : value >= limit };
}

export function figureOf(rounds: number[]): Figure {
  return { value: median(rounds), rounds };
}

export function compare(heading: Heading, ours: Figure, peer: string, theirs: Figure, limit?: number): Comparison {
  const ratio = pairedRatio(ours.rounds, theirs.rounds);
  return { peer, ...theirs, ratio, target: judge(heading, ratio.median, limit) };
}

export const KIB = 1024;
export const MIB = 1024 * KIB;

export function showBytes(bytes: number): string {
  return bytes >= MIB ? `${bytes / MIB} MiB` : bytes >= KIB ? `${bytes / KIB} KiB` : `${bytes} B`;
}

/** Three significant digits, and no exponent. */
export function showNumber(value: number): string {
  const size = Math.abs(Number(value.toPrecision(3)));
  if (size === 0) return "0";
  return value.toFixed(Math.min(Math.max(2 - Math.floor(Math.log10(size)), 0), 4));
}

export function showLimit({ better }: Heading, { limit }: Target): string {
  return `${better === "lower" ? "≤" : "≥"} ${limit}`;
}

export function describeMachine({ machine: { cpu, cores, os, deno, openMpi, node } }: Report): string {
  const software = [`Deno ${deno}`, node && `Node.js ${node}`, openMpi && `Open MPI ${openMpi}`].filter(Boolean);
  return [cpu, `${cores} ${cores === 1 ? "core" : "cores"}`, os, ...software].join(", ");
}
