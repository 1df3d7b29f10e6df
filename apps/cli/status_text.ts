// What `paras status` prints: the report is its JSON, and the text is for people.
import type { NodeStatus } from "../runtime/machine/status.ts";

const WAITS_SHOWN = 3;
const NAMES_SHOWN = 50;

export type NodeRow =
  | { readonly node: number; readonly answers: false }
  | Pick<NodeStatus, "sent" | "received" | "waits"> & {
    readonly node: number;
    readonly answers: true;
    /** Null for a node that has only just come. */
    readonly sentPerSecond: number | null;
    readonly receivedPerSecond: number | null;
  };

export interface MachineReport {
  readonly name: string;
  readonly capacity: number;
  /** All but the one that asks. */
  readonly nodes: readonly NodeRow[];
  /** Null if node 0 does not answer. */
  readonly names: NodeStatus["names"] | null;
}

export function statusText({ name, capacity, nodes, names }: MachineReport): string {
  const rows = [["node", "sent/s", "received/s", "waits for"], ...nodes.flatMap(cellsOf)];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const table = rows.map((row) =>
    row.map((cell, i) => i < row.length - 1 ? cell.padStart(widths[i]) : cell).join("  ")
  );
  const named = (names ?? []).map(({ name, node, isGroup }) =>
    `${JSON.stringify(name)}${isGroup ? ", a group," : ""} on node ${node}`
  ).sort();
  const heading = `${JSON.stringify(name)}: ${nodes.length} of ${capacity} places taken`;
  const lines = [heading, "", ...table, ...named.length > 0 ? ["", "names", ...atMost(NAMES_SHOWN, named)] : []];
  // Names are the programs' text, and must not steer the terminal.
  return lines.map((line) => line.replace(/\p{Cc}/gu, "\ufffd")).join("\n");
}

function cellsOf(row: NodeRow): string[][] {
  if (!row.answers) return [[`${row.node}`, "-", "-", "no answer: its thread is computing, blocked or stopped"]];
  const waits = [...Map.groupBy(row.waits, (wait) => wait.description).values()].map(({ 0: oldest, length }) => {
    return `${oldest.description}, for ${(oldest.waitedMs / 1000).toFixed(1)} s${
      length > 1 ? ` (${length} calls)` : ""
    }`;
  });
  const [first = "nothing", ...others] = atMost(WAITS_SHOWN, waits);
  const rates = [row.sentPerSecond, row.receivedPerSecond].map((rate) => rate?.toLocaleString("en") ?? "-");
  return [[`${row.node}`, ...rates, first], ...others.map((wait) => ["", "", "", wait])];
}

function atMost(count: number, lines: string[]): string[] {
  return lines.length <= count ? lines : [...lines.slice(0, count), `and ${lines.length - count} more`];
}
