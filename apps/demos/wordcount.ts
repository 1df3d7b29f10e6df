// Node 0 reads the files and deals them out by DMA. Every node counts its pieces, and node 0 adds up the counts.
import type { Kernel, PortId } from "paras";
import { UsageError } from "../runtime/usage_error.ts";
import { readPieces, WORD } from "./words.ts";

type Counts = Map<string, number>;

const COMMONEST = 10;
const BATCH_LENGTH = 64 * 1024;

export default async function wordcount(kernel: Kernel, paths: string[]): Promise<void> {
  if (paths.length === 0) throw new UsageError("Cannot count words: name at least one file");
  await Promise.all([kernel.nodeId === 0 && lead(kernel, paths), count(kernel)]);
}

async function lead(kernel: Kernel, paths: string[]): Promise<void> {
  await kernel.createPort().name("leader");
  const counters: PortId[] = [];
  for (let node = 0; node < kernel.nodeCount; node++) counters.push(await kernel.locate(`counter ${node}`));

  let turn = 0;
  for (const path of paths) {
    for await (const piece of readPieces(path)) {
      const bytes = new TextEncoder().encode(piece);
      const counter = counters[++turn % counters.length];
      await kernel.csend(counter, bytes.length);
      await kernel.msendDma(counter, bytes);
    }
  }

  const totals: Counts = new Map();
  for (const counter of counters) {
    for (let batch; (batch = await kernel.call(counter, "more")).length > 0;) {
      for (const line of new TextDecoder().decode(batch).trimEnd().split("\n")) {
        const [word, times] = line.split(" ");
        add(totals, word.toLowerCase().normalize().replaceAll("’", "'"), Number(times));
      }
    }
  }
  print(totals);
}

/** A csend gives the size of the next piece. A call asks for a batch of the counts, and gets none after the last. */
async function count(kernel: Kernel): Promise<void> {
  const port = kernel.createPort();
  await port.name(`counter ${kernel.nodeId}`);
  // If the leader fails, this ends the loop below.
  kernel.watch(await kernel.locate("leader")).then(() => port.delete(), () => {});

  const counts: Counts = new Map();
  const unreported = batches(counts);
  for await (const message of port) {
    if (message.kind === "call") {
      const { value = "", done } = unreported.next();
      await message.reply(value);
      if (done) return;
    } else {
      const bytes = new Uint8Array(message.word);
      await port.mwaitDma(bytes);
      for (const word of new TextDecoder().decode(bytes).match(WORD) ?? []) add(counts, word, 1);
    }
  }
}

function add(counts: Counts, word: string, times: number): void {
  const before = counts.get(word);
  // A new word is copied, because as a substring it would keep its whole piece in memory.
  if (before === undefined) counts.set(structuredClone(word), times);
  else counts.set(word, before + times);
}

function* batches(counts: Counts): Generator<string, undefined> {
  let batch = "";
  for (const [word, times] of counts) {
    batch += `${word} ${times}\n`;
    if (batch.length < BATCH_LENGTH) continue;
    yield batch;
    batch = "";
  }
  if (batch !== "") yield batch;
}

function print(totals: Counts): void {
  console.log(`${totals.values().reduce((sum, times) => sum + times, 0)} words, ${totals.size} different`);
  const ranking = [...totals].sort(([a, timesA], [b, timesB]) => timesB - timesA || (a < b ? -1 : 1));
  for (const [word, times] of ranking.slice(0, COMMONEST)) console.log(`${String(times).padStart(10)} ${word}`);
}
