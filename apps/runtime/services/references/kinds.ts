import { snapshot } from "../../values/mod.ts";
import { Kind } from "../wire/protocol.ts";

/** How a whole argument or result travels. */
export function kindOf(value: unknown): Kind {
  if (typeof value === "function") return Kind.Function;
  if (typeof value !== "object" || value === null) return Kind.Value;
  if (value instanceof AbortSignal) return Kind.Signal;
  if (!(Symbol.asyncIterator in value)) return Kind.Value;
  return value instanceof ReadableStream ? Kind.ReadableStream : Kind.Iterable;
}

export function isStream(kind: Kind): boolean {
  return kind === Kind.Iterable || kind === Kind.ReadableStream;
}

export function goesByReference(argument: unknown): boolean {
  return kindOf(argument) !== Kind.Value;
}

/** For a call that is to be made later: its arguments as they are now. The call itself refuses what cannot be sent. */
export function snapshotArguments(args: unknown[]): unknown[] {
  if (args.every((arg) => typeof arg !== "object")) return args;
  try {
    const copies = snapshot(args.map((arg) => goesByReference(arg) ? undefined : arg));
    return args.map((arg, index) => goesByReference(arg) ? arg : copies[index]);
  } catch {
    return args;
  }
}
