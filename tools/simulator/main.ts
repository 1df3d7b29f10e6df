// `deno task simulate`. See docs/reliability.md.
import { parseArgs } from "node:util";
import { NODES_MAX } from "../../kernel/mod.ts";
import { measure } from "./scale.ts";
import { addCounters, simulate, type SimulateOptions } from "./simulate.ts";

const USAGE = `Usage: deno task simulate [--seeds N] [--from S] [--nodes N]   run N seeds (default 1000, from 1)
       deno task simulate --seed S [--nodes N]                 replay one, and print every event
       deno task simulate --scale                              what a node costs as the machine grows
With --mixed, the nodes of a run share one to three computers, and use the mixed link.
With --open, the machine is an open one: nodes join, leave and crash, and others take their places.`;
const SEED_MAX = 2 ** 32 - 1;
const PROGRESS_SEEDS = 500;
/** Node counts, and how many nodes each sends to. */
const SCALES = [[16, 1], [64, 1], [256, 1], [1024, 1], [256, 4], [256, 16]];

function parse(args: string[]) {
  const number = { type: "string" } as const, flag = { type: "boolean" } as const;
  const numbers = { seeds: number, from: number, seed: number, nodes: number };
  const { values } = parseArgs({ args, options: { ...numbers, scale: flag, mixed: flag, open: flag, help: flag } });
  const integer = (name: "seeds" | "from" | "seed" | "nodes", min: number, max: number): number | undefined => {
    const text = values[name];
    if (text === undefined) return undefined;
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new RangeError(`--${name} takes an integer from ${min} to ${max}, not ${JSON.stringify(text)}`);
  };
  if (values.seed !== undefined && (values.seeds ?? values.from) !== undefined) {
    throw new RangeError("--seed replays one seed, and cannot go with --seeds or --from");
  }
  if (values.open && values.mixed) throw new RangeError("--open runs on udp alone, and cannot go with --mixed");
  return {
    ...values,
    seeds: integer("seeds", 1, SEED_MAX) ?? 1000,
    from: integer("from", 0, SEED_MAX) ?? 1,
    seed: integer("seed", 0, SEED_MAX),
    nodes: integer("nodes", 1, NODES_MAX),
  };
}

/** Goes on after a failure. Returns how many there were. */
async function runMany(from: number, count: number, options: SimulateOptions): Promise<number> {
  const totals: Record<string, number> = {};
  let failures = 0;
  for (let done = 1; done <= count; done++) {
    try {
      addCounters(totals, await simulate(from + done - 1, options));
    } catch (error) {
      failures++;
      console.error((error as Error).message);
    }
    if (done % PROGRESS_SEEDS === 0 && done < count) console.error(`${done} of ${count} seeds, ${failures} failed`);
  }
  for (const name of Object.keys(totals).sort()) console.log(`${String(totals[name]).padStart(10)}  ${name}`);
  console.log(`Seeds ${from} to ${from + count - 1}: ${failures} failed`);
  return failures;
}

async function main(args: string[]): Promise<number> {
  let options;
  try {
    options = parse(args);
  } catch (error) {
    console.error(`Cannot simulate: ${(error as Error).message.split("\n")[0]}`);
    return 2;
  }
  const { help, scale, seed, seeds, from, nodes: nodeCount, mixed: isMixed, open: isOpen } = options;
  if (help) {
    console.log(USAGE);
  } else if (scale) {
    const rows = [];
    for (const [nodes, sendsTo] of SCALES) rows.push({ nodes, sendsTo, ...await measure(nodes, sendsTo) });
    console.table(rows);
  } else if (seed !== undefined) {
    const { digest } = await simulate(seed, { nodeCount, isMixed, isOpen, print: console.log });
    console.log(`Seed ${seed} passed, with digest ${digest}`);
  } else if (await runMany(from, seeds, { nodeCount, isMixed, isOpen }) > 0) {
    return 1;
  }
  return 0;
}

Deno.exitCode = await main(Deno.args);
