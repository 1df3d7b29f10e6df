import { readFileSync } from "node:fs";
import process from "node:process";

/** Tells the workers apart. */
const identity = Math.random();

export function who(): number {
  return identity;
}

export function pid(): number {
  return process.pid;
}

export function echo<T>(value: T): T {
  return value;
}

/** Holds its worker until the callback is done. */
export async function hold(until: () => Promise<unknown>): Promise<number> {
  await until();
  return identity;
}

export async function* count(to: number): AsyncGenerator<number> {
  for (let n = 0; n < to; n++) yield n;
}

export function heed(signal: AbortSignal, started: () => void): Promise<void> {
  started();
  return new Promise((resolve) => signal.addEventListener("abort", () => resolve()));
}

/** Never yields, but takes no core. It gives up when the file has something in it, or is gone. */
export function block(started: () => void, file: string): void {
  started();
  while (readFileSync(file).length === 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
}

export function crash(message: string): Promise<never> {
  return new Promise(() =>
    setTimeout(() => {
      throw new RangeError(message);
    })
  );
}

export function exit(code: number): never {
  process.exit(code);
}

export function hog(): never {
  for (const kept = [];;) kept.push(new Array(1 << 20).fill(0.5));
}
