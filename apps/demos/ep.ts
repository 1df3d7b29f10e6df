// The "embarrassingly parallel" kernel of the NAS Parallel Benchmarks: turn uniform random pairs into Gaussian ones,
// add them up, and count them by square ring. Nodes share nothing until one allreduce at the end.
import { type Kernel, openCollectives } from "paras";
import { UsageError } from "../runtime/usage_error.ts";

/** Each class has 2^n pairs, and two published sums. */
const CLASSES = new Map([
  ["S", { n: 24, published: [-3.247834652034740e3, -6.958407078382297e3] }],
  ["W", { n: 25, published: [-2.863319731645753e3, -6.320053679109499e3] }],
  ["A", { n: 28, published: [-4.295875165629892e3, -1.580732573678431e4] }],
  ["B", { n: 30, published: [4.033815542441498e4, -2.660669192809235e4] }],
]);
const TOLERANCE = 1e-8;

// The generator is x = 5^13 x mod 2^46. A state is kept as two halves, so that every product is exact.
const SEED = 271828183n;
const MULTIPLIER = 5 ** 13;
const HALF = 2 ** 23;
const MULTIPLIER_HIGH = Math.floor(MULTIPLIER / HALF), MULTIPLIER_LOW = MULTIPLIER % HALF;

const BATCH_PAIRS = 2 ** 14;
const RINGS = 10;
const uniform = new Float64Array(2 * BATCH_PAIRS);

export default async function ep(kernel: Kernel, args: string[]): Promise<void> {
  const name = args.join(" ").toUpperCase() || "S";
  const problem = CLASSES.get(name);
  if (!problem) throw new UsageError(`CLASS must be one of ${[...CLASSES.keys()]}, not ${JSON.stringify(name)}`);
  const { sums, rings, elapsedMs } = await gaussianPairs(kernel, 2 ** problem.n);
  if (kernel.nodeId > 0) return;

  console.log(`EP class ${name}: 2^${problem.n} pairs, of which ${rings.reduce((a, b) => a + b)} were accepted`);
  console.log(`rings ${rings.join(" ")}`);
  console.log(`sum X ${sums[0].toExponential(15)}\nsum Y ${sums[1].toExponential(15)}`);
  if (!sums.every((sum, i) => Math.abs(sum / problem.published[i] - 1) <= TOLERANCE)) {
    throw new Error(`The sums should be ${problem.published.join(" and ")}`);
  }
  console.log(`Both match the published sums to ${TOLERANCE}`);
  console.error(`Computed in ${elapsedMs.toFixed(0)} ms`);
}

/** Every node calls this, and gets the same sums. */
export async function gaussianPairs(
  kernel: Kernel,
  pairCount: number,
): Promise<{ sums: [number, number]; rings: Float64Array; elapsedMs: number }> {
  using world = await openCollectives(kernel);
  await world.barrier();
  const startMs = performance.now();

  // Each batch has its own two sums, added up in order below, so not even the last bit depends on the node count.
  const batchCount = pairCount / BATCH_PAIRS;
  const tally = new Float64Array(RINGS + 2 * batchCount);
  for (let batch = kernel.nodeId; batch < batchCount; batch += kernel.nodeCount) {
    generate(stateAfter(batch * uniform.length));
    tallyBatch(tally, RINGS + 2 * batch);
  }
  await world.allreduce(tally, "sum");

  const sums: [number, number] = [0, 0];
  tally.subarray(RINGS).forEach((sum, i) => sums[i % 2] += sum);
  return { sums, rings: tally.subarray(0, RINGS), elapsedMs: performance.now() - startMs };
}

/** Jumps ahead by repeated squaring. */
function stateAfter(steps: number): number {
  let state = SEED;
  for (let factor = BigInt(MULTIPLIER); steps > 0; steps >>>= 1, factor = BigInt.asUintN(46, factor * factor)) {
    if (steps & 1) state = BigInt.asUintN(46, state * factor);
  }
  return Number(state);
}

/** Fills `uniform` with the next numbers, scaled to lie between -1 and 1. */
function generate(state: number): void {
  let high = state / HALF | 0, low = state % HALF | 0;
  for (let i = 0; i < uniform.length; i++) {
    const carry = low * MULTIPLIER_LOW / HALF | 0;
    high = (Math.imul(high, MULTIPLIER_LOW) + Math.imul(low, MULTIPLIER_HIGH) + carry) & (HALF - 1);
    low = Math.imul(low, MULTIPLIER_LOW) & (HALF - 1);
    uniform[i] = (high * HALF + low) / 2 ** 45 - 1;
  }
}

function tallyBatch(tally: Float64Array, sumsAt: number): void {
  for (let i = 0; i < uniform.length; i += 2) {
    const u = uniform[i], v = uniform[i + 1];
    const t = u * u + v * v;
    if (t > 1) continue;
    const scale = Math.sqrt(-2 * Math.log(t) / t);
    tally[Math.max(Math.abs(u * scale) | 0, Math.abs(v * scale) | 0)]++;
    tally[sumsAt] += u * scale;
    tally[sumsAt + 1] += v * scale;
  }
}
