// Services, pools, encryption and Node.js, each beside what a user would otherwise choose.
import type { Rival, SideFinder, TimedCase } from "../driver/case.ts";
import { MIB } from "../output/report.ts";
import { paras, poolOnDeno } from "../paras/systems.ts";
import { parasOnNode, peerPool, poolOnNode } from "../peers/node.ts";
import { comlink } from "../peers/workers.ts";
import { WINDOW } from "../workload.ts";
import { GIGABYTES_PER_SECOND, inBytes, MICROSECONDS, thereAndBack } from "./parts.ts";

const CORES = navigator.hardwareConcurrency;
const STARTED_THREADS = 4;

/** A service's step carries the bytes one way. */
function bulk(id: string, title: string, bytes: number): TimedCase {
  const side: SideFinder = (link) => ({ system: paras(link), kind: "dma", figureOf: thereAndBack });
  const figureOf = (stepUs: number): number => bytes / stepUs / 1000;
  const rivals = [{ name: "DMA", side, limit: () => 0.5 }];
  return { id, title, ...GIGABYTES_PER_SECOND, sizes: inBytes(bytes), figureOf, rivals };
}

function encrypted(kind: string, limit: number): Pick<TimedCase, "work" | "links" | "ours" | "rivals"> {
  return {
    work: { kind },
    links: ["udp"],
    ours: (link) => ({ system: paras(link, "--encrypt") }),
    rivals: [{ name: "plain", side: (link) => ({ system: paras(link, "--no-encrypt") }), limit: () => limit }],
  };
}

/** Pools are of threads, and a team is the one program that makes a pool. */
const POOL_ON_NODE = {
  nodes: 1,
  links: ["ring"],
  ours: async (_, session) => ({ system: await poolOnNode(session) }),
} as const satisfies Partial<TimedCase>;

function pools(piscinaLimit: number, tinypoolLimit?: number): Rival[] {
  return Object.entries({ piscina: piscinaLimit, tinypool: tinypoolLimit }).map(([name, limit]) => ({
    name,
    side: async (_, session) => ({ system: await peerPool(session, name) }),
    limit: () => limit,
  }));
}

const tasks = (workers: number, inFlight: number) => ({ kind: "pool", way: `${workers},${inFlight}` });

export const SERVICE_CASES: readonly TimedCase[] = [
  {
    id: "service",
    title: "Service call add(a, b)",
    ...MICROSECONDS,
    rivals: [{
      name: "Comlink",
      side: async () => ({ system: await comlink() }),
      limit: (link) => link === "udp" ? undefined : 0.1,
    }],
  },
  bulk("service-array", "Service call with an array", 16 * MIB),
  bulk("service-stream", "Service stream", MIB),
];

export const LIBRARY_CASES: readonly TimedCase[] = [
  ...SERVICE_CASES,
  {
    id: "pool",
    title: "Pool's trivial task",
    ...MICROSECONDS,
    ...POOL_ON_NODE,
    work: tasks(1, 1),
    rivals: pools(0.1, 0.1),
  },
  {
    id: "pool-rate",
    title: `Pool's trivial tasks, ${WINDOW} in flight`,
    unit: "thousand/s",
    better: "higher",
    ...POOL_ON_NODE,
    work: tasks(1, WINDOW),
    figureOf: (stepUs) => 1000 * WINDOW / stepUs,
    rivals: pools(10, 10),
  },
  {
    id: "pool-work",
    title: "Pool's time for a task",
    unit: "ms",
    better: "lower",
    ...POOL_ON_NODE,
    work: tasks(CORES, 2 * CORES),
    sizes: [1, 50].map((ms) => ({ label: `${ms} ms`, workUs: 1000 * ms })),
    // Each worker runs two tasks in a step.
    figureOf: (stepUs) => stepUs / 2 / 1000,
    rivals: pools(1, 1),
  },
  {
    id: "pool-start",
    title: `Pool's start with ${STARTED_THREADS} threads`,
    unit: "ms",
    better: "lower",
    ...POOL_ON_NODE,
    work: { way: String(STARTED_THREADS), fixedSteps: 1 },
    figureOf: (startUs) => startUs / 1000,
    rivals: pools(2),
  },
  {
    id: "encrypted",
    title: "Encrypted round trip",
    ...MICROSECONDS,
    sizes: inBytes(8),
    ...encrypted("round-trip", 1.3),
  },
  {
    id: "encrypted-dma",
    title: "Encrypted DMA",
    ...GIGABYTES_PER_SECOND,
    sizes: inBytes(MIB),
    figureOf: thereAndBack,
    ...encrypted("dma", 0.334),
  },
  {
    id: "node",
    title: "Round trip on Node.js",
    ...MICROSECONDS,
    work: { kind: "round-trip" },
    sizes: inBytes(8),
    ours: async (link, session) => ({ system: await parasOnNode(session, link) }),
    rivals: [{ name: "Deno", side: (link) => ({ system: paras(link) }), limit: () => 1.3 }],
  },
  {
    id: "node-pool",
    title: "Pool's trivial task on Node.js",
    ...MICROSECONDS,
    ...POOL_ON_NODE,
    work: tasks(1, 1),
    rivals: [{ name: "Deno", side: () => ({ system: poolOnDeno() }), limit: () => 1.3 }],
  },
];
