// The handlers of a user's pool or service.
import process from "node:process";

export function add(a: number, b: number): number {
  return a + b;
}

export function runtime(): string {
  return "Deno" in globalThis ? "Deno" : `Node.js ${parseInt(process.versions.node)}`;
}

export function echo(value: unknown): unknown {
  return value;
}

export async function* count(limit: number, progress: (done: number) => void): AsyncGenerator<number> {
  for (let done = 0; done < limit; done++) yield done;
  await progress(limit);
}

export function fail(): never {
  throw new RangeError("as asked", { cause: new Map([[1n, undefined]]) });
}

export function exit(): never {
  process.exit(7);
}

export async function spin(started: () => void): Promise<never> {
  await started();
  for (;;);
}
