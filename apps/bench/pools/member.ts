// The one member of a pool's team: `node member.js PORT TOKEN` for ours, with a package's path first for a peer's.
import process from "node:process";
import { pathToFileURL } from "node:url";
import { ownModuleUrl } from "../../runtime/launcher/layout.ts";
import { type Job, type Rendezvous, serveJobs } from "../control.ts";
import { corrupt, newReadings } from "../workload.ts";
import type * as Jobs from "./jobs.ts";

const JOBS = ownModuleUrl("apps/bench/pools/jobs");

interface AnyPool {
  run(name: keyof typeof Jobs, argument: number): Promise<number>;
  close(): Promise<void>;
}

type Opener = (size: number) => Promise<AnyPool>;

async function ourOpener(): Promise<Opener> {
  const { createPool } = await import("../../mod.ts");
  return async (size) => {
    const pool = await createPool<typeof Jobs>(JOBS, { size });
    return { run: (name, argument) => pool.run[name](argument), close: () => pool.close() };
  };
}

/** piscina and tinypool are used alike. */
async function peerOpener(path: string): Promise<Opener> {
  const { default: Pool } = await import(pathToFileURL(path).href);
  return (size) => {
    const pool = new Pool({ filename: JOBS.href, minThreads: size, maxThreads: size });
    return Promise.resolve({ run: (name, argument) => pool.run(argument, { name }), close: () => pool.destroy() });
  };
}

/** A step starts `inFlight` tasks and waits for them all. */
async function runTasks(pool: AnyPool, inFlight: number, job: Job): Promise<Float64Array> {
  const name = job.iterations === 0 ? "increment" : "work";
  const results = new Array<Promise<number>>(inFlight);
  const readings = newReadings(job);
  for (let step = 0; step < job.count; step++) {
    const first = job.iterations || job.seed + step;
    for (let i = 0; i < inFlight; i++) results[i] = pool.run(name, first + i);
    readings[step] = performance.now();
    for (let i = 0; i < inFlight; i++) if (await results[i] !== first + i + 1) throw corrupt(job, `step ${step}`);
  }
  return readings;
}

/** A pool has started once each of its workers has run a task. */
async function timeStart(open: Opener, size: number): Promise<number[]> {
  const startMs = performance.now();
  const pool = await open(size);
  const threads = new Set<number>();
  while (threads.size < size) {
    for (const id of await Promise.all(Array.from({ length: size }, () => pool.run("identify", 0)))) threads.add(id);
  }
  const endMs = performance.now();
  await pool.close();
  return [startMs, endMs];
}

const args = process.argv.slice(2);
const open = await (args.length > 2 ? peerOpener(args[0]) : ourOpener());
const poolsBySize = new Map<number, AnyPool>();
await serveJobs(args.slice(-2) as Rendezvous, 0, {
  // The way is the number of workers and that of tasks in flight, as in "2,4".
  async "pool"(job) {
    const [size, inFlight] = job.way.split(",").map(Number);
    if (!poolsBySize.has(size)) poolsBySize.set(size, await open(size));
    return runTasks(poolsBySize.get(size)!, inFlight, job);
  },
  "pool-start": (job) => timeStart(open, Number(job.way)),
});
await Promise.all([...poolsBySize.values()].map((pool) => pool.close()));
