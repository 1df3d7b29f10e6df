// What the director, in the test's thread, and its hosts, in workers and processes, say to each other.
import type { ShmAddress } from "../../ccp/mod.ts";
import type { PortId } from "../../kernel/mod.ts";
import type { Signal, TestLink } from "./claim.ts";

/** One run of one claim, on a machine of its own. */
export interface Staging {
  readonly claim: string;
  readonly link: TestLink;
  /** The node of each role. */
  readonly nodes: readonly number[];
  readonly seed: number;
  readonly scale: number;
  /** A frozen node carries on when this file appears. */
  readonly thawPath: string;
  readonly secret: string;
  readonly ring?: SharedArrayBuffer;
  readonly shm?: ShmAddress;
  readonly zones?: string;
}

export type Order =
  | { do: "prepare"; staging: Staging }
  | { do: "boot" | "audit" | "explain" | "close" | "crash"; node: number }
  | { do: "cast"; role: number }
  | { do: "play"; role: number; ports: PortId[] }
  | { do: "hear"; event: string; value: unknown }
  | { do: "declareDown"; node: number; dead: number };

export type News =
  | { is: "ready" }
  | { is: "answer"; id: number; value?: unknown; error?: string }
  | { is: "event"; event: string; value: unknown }
  | { is: "signal"; role: number; signal: Signal }
  | { is: "failure"; error: string };

export interface Envelope {
  readonly id: number;
  readonly order: Order;
}

/** Reads one JSON value from each line. */
export async function* readLines<T>(stream: ReadableStream<Uint8Array<ArrayBuffer>>): AsyncGenerator<T> {
  let rest = "";
  for await (const text of stream.pipeThrough(new TextDecoderStream())) {
    const lines = (rest + text).split("\n");
    rest = lines.pop()!;
    for (const line of lines) yield JSON.parse(line);
  }
}

export function encodeLine(value: unknown): Uint8Array {
  return new TextEncoder().encode(`${JSON.stringify(value)}\n`);
}
