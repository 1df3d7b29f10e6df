// What must hold, with the same default settings, for the speed to be worth having. The rival is the link itself.
import type { Link } from "../../runtime/launcher/mod.ts";
import type { Side, TimedCase } from "../driver/case.ts";
import { jobOf } from "../driver/trial.ts";
import { MIB } from "../output/report.ts";
import { paras } from "../paras/systems.ts";
import { GIGABYTES_PER_SECOND, MICROSECONDS, thereAndBack } from "./parts.ts";

const TOKEN_NODES = 8;
const PORTS = 10_000;
const IDLE_NODES = 30;
const PILE = 5000;

const many = (count: number): string => count.toLocaleString("en");
const plain = (link: Link): Side => ({ system: paras(link) });

/** A round trip between the first two nodes of a team that has first done the job `kind`. */
function encumbered(id: string, burden: string, nodes: number, kind: string, count = 0): TimedCase {
  return {
    id,
    title: `Round trip with ${burden}`,
    ...MICROSECONDS,
    work: { kind: "round-trip", bytes: 8, members: 2 },
    ours: (link) => ({
      system: { ...paras(link), name: `${link} with ${burden}`, preparation: jobOf(kind, { count }) },
      nodes,
    }),
    rivals: [{ name: "none", side: plain, limit: () => 1.5 }],
  };
}

function piled(id: string, what: string): TimedCase {
  const pileOf = (pile: number) => (link: Link): Side => ({
    ...plain(link),
    way: String(pile),
    figureOf: (stepUs) => stepUs / pile,
  });
  return {
    id,
    title: `A message with ${many(10 * PILE)} ${what}`,
    ...MICROSECONDS,
    work: { bytes: 64 },
    ours: pileOf(10 * PILE),
    rivals: [{ name: many(PILE), side: pileOf(PILE) }],
  };
}

export const CONDITION_CASES: readonly TimedCase[] = [
  {
    id: "token",
    title: `A token's hop, ${TOKEN_NODES} nodes on 1 core`,
    ...MICROSECONDS,
    nodes: TOKEN_NODES,
    cores: 1,
    warmUpMs: 4000,
    figureOf: (lapUs) => lapUs / TOKEN_NODES,
    limit: 100,
    rivals: [],
  },
  {
    id: "loss",
    title: "DMA of 1 MiB with 1% loss",
    ...GIGABYTES_PER_SECOND,
    work: { kind: "dma", bytes: MIB },
    links: ["udp"],
    figureOf: (stepUs) => thereAndBack(stepUs, MIB),
    ours: (link) => ({ system: paras(link, "--faults", "loss=0.01") }),
    rivals: [{ name: "no loss", side: plain, limit: () => 0.5 }],
  },
  encumbered("ports", `${many(PORTS)} ports`, 2, "open-ports", PORTS),
  encumbered("nodes", `${IDLE_NODES} idle nodes`, 2 + IDLE_NODES, "stand-by"),
  piled("queued", "queued"),
  piled("waiting", "receives waiting"),
  {
    id: "ep",
    title: "The ep demo on 2 nodes",
    unit: "runs/s",
    better: "higher",
    work: { fixedSteps: 1 },
    figureOf: (runUs) => 1e6 / runUs,
    rivals: [{ name: "1 node", side: (link) => ({ ...plain(link), nodes: 1 }), limit: () => 1.7 }],
  },
];
