// What every pool's workers run.
import { threadId } from "node:worker_threads";
import { compute } from "../workload.ts";

export function increment(number: number): number {
  return number + 1;
}

export function work(iterations: number): number {
  compute(iterations);
  return iterations + 1;
}

export function identify(_: number): number {
  return threadId;
}
