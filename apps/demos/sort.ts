// A sample sort. Each node sorts a share of the lines, all agree from samples on where to cut the order, and then each
// gets the lines of one cut. Lines are compared as bytes, so the output is that of `LC_ALL=C sort`.
import { Buffer } from "node:buffer";
import { type Collectives, type Kernel, openCollectives } from "paras";
import { UsageError } from "../runtime/usage_error.ts";
import { unreadable } from "./arguments.ts";

const NEWLINE = 10;
const SAMPLES_PER_NODE = 64;
/** A sample only steers the cuts, so the start of a long line will do. */
const SAMPLE_BYTES_MAX = 256;
/** One node may be sent every line, and its share must fit in a string. */
const INPUT_MIB_MAX = 500;

export default async function sort(kernel: Kernel, paths: string[]): Promise<void> {
  if (paths.length === 0) throw new UsageError("Cannot sort: name at least one file");
  const text = kernel.nodeId === 0 ? await readAll(paths) : undefined;
  // A pipe takes as long as its writer.
  using world = await openCollectives(kernel, { timeout: Infinity });
  const share = await world.scatterv(text && deal(text, world.size), 0);
  const sorted = await world.gatherv(await sampleSort(world, share), 0);
  if (sorted !== undefined) await print(sorted);
}

/** Resolves with this node's lines, in order. They all come before those of the next rank. */
export async function sampleSort(world: Collectives, share: Uint8Array): Promise<Uint8Array> {
  const lines = linesOf(share).sort();
  const mine = evenlySpaced(lines, SAMPLES_PER_NODE).map((line) => line.slice(0, SAMPLE_BYTES_MAX));
  const samples = (await world.allgatherv(textOf(mine))).flatMap(linesOf).sort();
  const splitters = evenlySpaced(samples, world.size - 1);

  let end = 0;
  const parts = world.nodes.map((_, rank) => {
    const start = end, splitter = splitters.at(rank);
    while (end < lines.length && (splitter === undefined || lines[end] < splitter)) end++;
    return textOf(lines.slice(start, end));
  });
  // The engine's sort finds the sorted runs and merges them.
  return textOf((await world.alltoallv(parts)).flatMap(linesOf).sort());
}

/** The lines that would cut `lines` into `count + 1` equal stretches. */
function evenlySpaced(lines: string[], count: number): string[] {
  if (lines.length === 0) return [];
  return Array.from({ length: count }, (_, index) => lines[Math.floor(lines.length * (index + 1) / (count + 1))]);
}

// Latin-1 makes each byte one character, so strings compare as their bytes do, whatever the text's encoding.

function linesOf(text: Uint8Array): string[] {
  return Buffer.from(text.buffer, text.byteOffset, text.length).toString("latin1").split("\n").slice(0, -1);
}

function textOf(lines: string[]): Uint8Array {
  return Buffer.from(lines.length === 0 ? "" : `${lines.join("\n")}\n`, "latin1");
}

/** Whole lines, and about as many bytes for each node. */
function deal(text: Uint8Array, count: number): Uint8Array[] {
  const cut = (index: number): number =>
    index === 0 ? 0 : text.indexOf(NEWLINE, Math.ceil(text.length * index / count) - 1) + 1;
  return Array.from({ length: count }, (_, index) => text.subarray(cut(index), cut(index + 1)));
}

/** A file's last line gets the newline that it lacks. */
async function readAll(paths: string[]): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for (const path of paths) {
    try {
      for await (const chunk of (await Deno.open(path)).readable) {
        chunks.push(chunk);
        if ((length += chunk.length) > INPUT_MIB_MAX * 2 ** 20) {
          throw new Error(`the input is over ${INPUT_MIB_MAX} MiB`);
        }
      }
    } catch (error) {
      throw unreadable(path, error);
    }
    if ((chunks.at(-1)?.at(-1) ?? NEWLINE) !== NEWLINE) chunks.push(Uint8Array.of(NEWLINE));
  }
  return Buffer.concat(chunks);
}

async function print(texts: Uint8Array[]): Promise<void> {
  try {
    for (const text of texts) for (let at = 0; at < text.length;) at += await Deno.stdout.write(text.subarray(at));
  } catch (error) {
    // The reader has had enough, as `head` does.
    if (!(error instanceof Deno.errors.BrokenPipe)) throw error;
  }
}
