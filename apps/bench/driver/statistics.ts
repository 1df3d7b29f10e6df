/** Interpolates between the two nearest of these values, which are in order. */
function quantile(sorted: Float64Array, fraction: number): number {
  const position = fraction * (sorted.length - 1);
  const below = Math.floor(position);
  return sorted[below] + (position - below) * (sorted[Math.ceil(position)] - sorted[below]);
}

export function quantiles(values: ArrayLike<number>, ...fractions: number[]): number[] {
  const sorted = Float64Array.from(values).sort();
  return fractions.map((fraction) => quantile(sorted, fraction));
}

export function median(values: ArrayLike<number>): number {
  return quantiles(values, 0.5)[0];
}

export function sum(values: Iterable<number>): number {
  let total = 0;
  for (const value of values) total += value;
  return total;
}

/** The share of a job that is left out, while its members wake up and fill their caches. */
const LEAD_IN = 0.05;

/** The time of each step in µs, from readings of a clock in ms. */
export function stepsOf(readingsMs: Float64Array): Float64Array {
  const kept = readingsMs.subarray(Math.floor(LEAD_IN * (readingsMs.length - 1)));
  return kept.subarray(1).map((reading, i) => 1000 * (reading - kept[i]));
}

/** What one slice says of the time for a step, in µs. */
export interface Timing {
  readonly meanUs: number;
  readonly medianUs: number;
  readonly p99Us: number;
}

/** Takes the steps of each job of a slice. */
export function timingOf(jobsUs: readonly Float64Array[]): Timing {
  const stepsUs = new Float64Array(sum(jobsUs.map(({ length }) => length)));
  let filled = 0;
  for (const part of jobsUs) {
    stepsUs.set(part, filled);
    filled += part.length;
  }
  const [medianUs, p99Us] = quantiles(stepsUs, 0.5, 0.99);
  return { meanUs: sum(stepsUs) / stepsUs.length, medianUs, p99Us };
}

export interface Ratio {
  readonly median: number;
  /** Half of the rounds lie between these. */
  readonly quartiles: readonly [number, number];
}

/** Divides round by round, so that what slows both in a round cancels out. */
export function pairedRatio(ours: readonly number[], theirs: readonly number[]): Ratio {
  const ratios = ours.map((figure, round) => figure / theirs[round]);
  const [low, median, high] = quantiles(ratios, 0.25, 0.5, 0.75);
  return { median, quartiles: [low, high] };
}
