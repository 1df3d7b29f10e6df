// What every system sends, and how it is checked. peers/open_mpi.c does the same.
// A message's first and last words hold its serial number, which is checked on arrival with its length. The words
// between follow a pattern, which is checked on the last message of a slice, once the clock has stopped.
import type { Job } from "./control.ts";

/** Messages in flight when a rate is measured. */
export const WINDOW = 64;
const PATTERN_STEP = 0x9e3779b1 | 0;

/** A small collective has no wait in which to hide a reading of the clock, so a step is many of them. */
export const collectivesPerStep = (bytes: number): number => bytes > 8 ? 1 : WINDOW;

/** Holds the last result of `compute`, so that no compiler can leave the work out. */
const computed = Float64Array.of(1);

/**
 * Stands for a program's own work. Each operation needs the result of the one before, so the processor sets the pace
 * and the compiler does not: it takes as long here as in C.
 */
export function compute(iterations: number): void {
  let value = computed[0];
  for (let i = 0; i < iterations; i++) value = value * 0.999 + 1;
  computed[0] = value;
}

const CALIBRATION_ITERATIONS = 200_000;
const CALIBRATION_TRIES = 50;
let iterationsPerUs: number | undefined;

/** How many iterations of `compute` take this long on a core that nothing disturbs. */
export function iterationsFor(workUs: number): number {
  iterationsPerUs ??= Math.max(...Array.from({ length: CALIBRATION_TRIES }, () => {
    const startMs = performance.now();
    compute(CALIBRATION_ITERATIONS);
    return CALIBRATION_ITERATIONS / (1000 * (performance.now() - startMs));
  }));
  return Math.round(workUs * iterationsPerUs);
}

// Byte by byte, because a view for each message would cost more than the message.
function writeWord(bytes: Uint8Array, at: number, word: number): void {
  bytes[at] = word;
  bytes[at + 1] = word >> 8;
  bytes[at + 2] = word >> 16;
  bytes[at + 3] = word >> 24;
}

function readWord(bytes: Uint8Array, at: number): number {
  return bytes[at] | bytes[at + 1] << 8 | bytes[at + 2] << 16 | bytes[at + 3] << 24;
}

const wordsOf = (bytes: Uint8Array): Int32Array => new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);

export function corrupt(job: Job, what: string): Error {
  return new Error(`Corrupt payload in ${job.kind} of ${job.bytes} bytes: ${what} is wrong`);
}

export function stamp(job: Job, bytes: Uint8Array, serial: number): Uint8Array {
  writeWord(bytes, 0, job.seed + serial);
  writeWord(bytes, job.bytes - 4, job.seed + serial);
  return bytes;
}

export function checkStamp(job: Job, bytes: Uint8Array, length: number, serial: number): void {
  const word = job.seed + serial;
  if (length !== job.bytes || readWord(bytes, 0) !== word || readWord(bytes, length - 4) !== word) {
    throw corrupt(job, `message ${serial}`);
  }
}

function fill(job: Job, bytes: Uint8Array): Uint8Array {
  const words = wordsOf(bytes);
  for (let i = 0, word = job.seed; i < words.length; i++, word = word + PATTERN_STEP | 0) words[i] = word;
  return bytes;
}

export function checkBody(job: Job, bytes: Uint8Array): void {
  const words = wordsOf(bytes);
  for (let i = 1, word = job.seed; i < words.length - 1; i++) {
    word = word + PATTERN_STEP | 0;
    if (words[i] !== word) throw corrupt(job, `the word at byte ${4 * i}`);
  }
}

/** One member's buffers. They last from slice to slice, so that no slice pays for fresh pages. */
export class Buffers {
  #outgoing = new Uint8Array(0);
  #incoming = new Uint8Array(0);

  outgoing(job: Job): Uint8Array {
    if (this.#outgoing.length < job.bytes) this.#outgoing = new Uint8Array(job.bytes);
    return fill(job, this.#outgoing.subarray(0, job.bytes));
  }

  incoming(length: number): Uint8Array {
    if (this.#incoming.length < length) this.#incoming = new Uint8Array(length);
    return this.#incoming.subarray(0, length);
  }
}

export function outgoingWindow(job: Job): Uint8Array[] {
  return Array.from({ length: WINDOW }, () => fill(job, new Uint8Array(job.bytes)));
}

/** Room for a reading of the clock at each step, with its pages already touched. */
export function newReadings(job: Job): Float64Array {
  return new Float64Array(job.count).fill(-1);
}

/** The small remote call: `add` is a service's, or Comlink's. */
export async function timeAdditions(job: Job, add: (a: number, b: number) => Promise<number>): Promise<Float64Array> {
  const readings = newReadings(job);
  for (let step = 0; step < job.count; step++) {
    const adding = add(job.seed, step);
    readings[step] = performance.now();
    if (await adding !== job.seed + step) throw corrupt(job, `sum ${step}`);
  }
  return readings;
}

export const ADDER = { add: (a: number, b: number): number => a + b };
