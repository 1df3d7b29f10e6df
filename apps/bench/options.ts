// The flags of `paras bench`.
import { dirname } from "node:path";
import { type Flags, parseFlags } from "../cli/flags.ts";
import { flagSection } from "../cli/help.ts";
import type { Link } from "../runtime/launcher/mod.ts";
import { UsageError } from "../runtime/usage_error.ts";
import { CASES } from "./cases.ts";
import { CONDITIONS } from "./conditions.ts";
import { showBytes } from "./report.ts";

export interface Options {
  readonly suite: "speed" | "conditions";
  readonly links: readonly Link[];
  readonly only: readonly string[];
  readonly rounds: number;
  readonly json: boolean;
  readonly plot: string | undefined;
}

const LINKS: readonly Link[] = ["loopback", "ring", "shm", "udp"];
const ROUNDS = 7;
const ROUNDS_MAX = 1000;

const FLAGS = {
  link: ["LINKS", "Some of loopback,ring,shm,udp (default: ring,shm,udp)"],
  only: ["CASES", "Some of the cases below, as in rate,dma. For one size: round-trip:8B,dma:1MiB"],
  rounds: ["N", `How often each case is measured (default ${ROUNDS})`],
  suite: ["SUITE", "speed (the default; under a minute) or conditions (a few minutes)"],
  json: ["", "Print JSON, with the figure of every round, in place of the table"],
  plot: ["FILE.svg", "Draw round-trip and dma against size"],
} as const satisfies Flags;

const NAMES = { speed: CASES.map(({ kind }) => kind), conditions: [...CONDITIONS.keys()] };

export const HELP: string = [
  "Measures PARAS in turn with Open MPI, postMessage, Unix sockets and Comlink. Run it on a quiet machine.",
  flagSection("Usage: paras bench [flags]", FLAGS),
  `Cases of speed:\n  ${NAMES.speed.join(" ")}`,
  `Cases of conditions:\n  ${NAMES.conditions.join(" ")}`,
].join("\n\n");

function oneOf<T extends string>(what: string, word: string, known: readonly T[]): T {
  if (known.includes(word as T)) return word as T;
  throw new UsageError(`Unknown ${what} ${JSON.stringify(word)}: expected one of ${known.join(", ")}`);
}

function listOf<T>(text: string | undefined, read: (word: string) => T): T[] | undefined {
  return text === undefined ? undefined : [...new Set(text.split(",").map((word) => read(word.trim())))];
}

/** Gives "dma" for "dma", and "dma:1048576" for "dma:1MiB". */
function readCase(suite: Options["suite"], word: string): string {
  const [name, ...size] = word.split(":");
  const other = suite === "speed" ? "conditions" : "speed";
  if (NAMES[other].includes(name)) throw new UsageError(`The case ${name} needs --suite ${other}`);
  oneOf("case", name, NAMES[suite]);
  if (size.length === 0) return name;
  const sizes = CASES.find(({ kind }) => kind === name)?.sizes.filter((bytes) => bytes > 0) ?? [];
  if (sizes.length === 0) throw new UsageError(`The case ${name} takes no size`);
  const spellings = sizes.map((bytes) => showBytes(bytes).replace(" ", ""));
  return `${name}:${sizes[spellings.indexOf(oneOf(`size of ${name}`, size.join(":"), spellings))]}`;
}

function readRounds(text: string | undefined): number {
  if (text === undefined) return ROUNDS;
  if (/^\d+$/.test(text) && +text >= 1 && +text <= ROUNDS_MAX) return +text;
  throw new UsageError(`--rounds must be a whole number from 1 to ${ROUNDS_MAX}, not ${JSON.stringify(text)}`);
}

function isFolder(path: string): boolean {
  try {
    return Deno.statSync(path).isDirectory;
  } catch {
    return false;
  }
}

export function cannotPlot(path: string, cause: string): UsageError {
  return new UsageError(`Cannot plot to ${JSON.stringify(path)}: ${cause}`);
}

function checkPlot(path: string, only: readonly string[]): void {
  if (!/\.svg$/i.test(path)) throw cannotPlot(path, "the name must end in .svg");
  if (isFolder(path)) throw cannotPlot(path, "it is a folder");
  if (!isFolder(dirname(path))) throw cannotPlot(path, "there is no such folder");
  if (!only.includes("round-trip") && !only.includes("dma")) {
    throw cannotPlot(path, "a plot needs every size of the case round-trip or dma");
  }
}

/** Undefined asks for the help. Throws a UsageError. */
export function parseOptions(args: string[]): Options | undefined {
  const { values, operands } = parseFlags(args, FLAGS, false);
  if (values.has("help")) return undefined;
  if (operands.length > 0) throw new UsageError(`Unexpected argument ${JSON.stringify(operands[0])}; see --help`);
  const suite = oneOf("suite", values.get("suite") ?? "speed", ["speed", "conditions"]);
  const linksHere = LINKS.filter((link) => link !== "loopback" && (link !== "shm" || Deno.build.os === "linux"));
  const links = listOf(values.get("link"), (word) => oneOf("link", word, LINKS)) ?? linksHere;
  const only = listOf(values.get("only"), (word) => readCase(suite, word)) ?? NAMES[suite];
  const plot = values.get("plot");
  if (plot !== undefined) checkPlot(plot, only);
  return { suite, links, only, rounds: readRounds(values.get("rounds")), json: values.has("json"), plot };
}
