import { UsageError } from "../runtime/usage_error.ts";

/** Reads a demo's arguments as whole numbers, in the order of `specs`. */
export function wholeNumbers(
  args: string[],
  ...specs: { name: string; usual: number; min?: number; max: number }[]
): number[] {
  if (args.length > specs.length) throw new UsageError(`Unexpected argument ${JSON.stringify(args[specs.length])}`);
  return specs.map(({ name, usual, min = 1, max }, index) => {
    const text = args[index] ?? String(usual);
    if (/^(0|[1-9]\d*)$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new UsageError(`${name} must be a whole number from ${min} to ${max}, not ${JSON.stringify(text)}`);
  });
}

export function unreadable(path: string, error: unknown): UsageError {
  const reason = (error as Error).message.replace(/ \(os error.*/s, "");
  return new UsageError(`Cannot read ${JSON.stringify(path)}: ${reason}`);
}
