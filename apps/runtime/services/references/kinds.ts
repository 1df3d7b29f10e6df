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
