/// <reference lib="dom" />
// The page's first view: how each node spent its time, and who sent how much to whom.
import type { PageNode } from "./marks.ts";
import { create, element } from "./panels.ts";
import { findSlowest, type NodeTime, timeOf } from "./time_spent.ts";
import { count, formatBytes, formatDuration } from "./wording.ts";

/** With more nodes than this, a grid of every pair would not fit, and the busiest pairs are listed. */
const GRID_NODES_MAX = 12;
const PAIRS_MAX = 20;
const NS_PER_MS = 1e6;

interface Pair {
  readonly from: number;
  readonly to: number;
  readonly messages: number;
  readonly bytes: number;
}

const percent = (share: number): string => `${Math.round(100 * share)}%`;
const duration = (ms: number): string => formatDuration(ms * NS_PER_MS);

function styled<Tag extends keyof HTMLElementTagNameMap>(tag: Tag, className: string, ...children: (Node | string)[]) {
  return Object.assign(create(tag, ...children), { className });
}

function table(heads: string[], rows: HTMLElement[]): HTMLElement {
  return create("table", create("tr", ...heads.map((head) => create("th", head))), ...rows);
}

function timeRow(time: NodeTime, longestMs: number, isSlowest: boolean): HTMLElement {
  const { id, workingMs, waitingMs, longestCall } = time;
  const parts = Object.entries({ working: workingMs, waiting: waitingMs }).map(([name, ms]) => {
    const part = Object.assign(styled("i", name), { title: `${name} for ${duration(ms)}` });
    part.style.width = `${100 * ms / longestMs}%`;
    return part;
  });
  return styled(
    "tr",
    isSlowest ? "slowest" : "",
    create("th", `node ${id}`),
    create("td", styled("div", "bar", ...parts)),
    create("td", duration(workingMs)),
    create("td", percent(waitingMs / (workingMs + waitingMs || 1))),
    Object.assign(create("td", longestCall), { title: longestCall }),
  );
}

function showTime(nodes: readonly PageNode[]): void {
  const times = nodes.flatMap(({ id, totals }) => totals === null ? [] : timeOf(id, totals));
  const longestMs = Math.max(...times.map(({ workingMs, waitingMs }) => workingMs + waitingMs));
  const slowest = findSlowest(times);
  element("verdict").textContent = slowest === undefined
    ? "No node stands out."
    : `Node ${slowest.id} stands out: it worked for ${duration(slowest.workingMs)}, ` +
      `and a typical other node for ${duration(slowest.typicalMs)}.`;
  const rows = times.map((time) => timeRow(time, longestMs, time.id === slowest?.id));
  element("time-spent").replaceChildren(table(["", "", "Working", "Waiting", "Waited longest in"], rows));
}

function trafficCell(pair: Pair | undefined, mostBytes: number): HTMLElement {
  if (pair === undefined) return create("td");
  const cell = create("td", create("b", formatBytes(pair.bytes)), create("small", count(pair.messages, "message")));
  cell.style.setProperty("--share", percent(0.05 + 0.25 * pair.bytes / (mostBytes || 1)));
  return cell;
}

function showTraffic(nodes: readonly PageNode[]): void {
  const pairs = nodes.flatMap(({ id, totals }) => totals?.sent.map((sent): Pair => ({ from: id, ...sent })) ?? []);
  pairs.sort((a, b) => b.bytes - a.bytes || b.messages - a.messages);
  if (pairs.length === 0) return element("traffic").replaceChildren("No node sent a message.");
  const mostBytes = pairs[0].bytes;
  if (nodes.length <= GRID_NODES_MAX) {
    const cell = (from: number, to: number) =>
      trafficCell(pairs.find((p) => p.from === from && p.to === to), mostBytes);
    const rows = nodes.map(({ id }) => create("tr", create("th", `node ${id}`), ...nodes.map((to) => cell(id, to.id))));
    return element("traffic").replaceChildren(table(["", ...nodes.map(({ id }) => `to node ${id}`)], rows));
  }
  const rows = pairs.slice(0, PAIRS_MAX)
    .map((pair) => create("tr", create("th", `node ${pair.from} → node ${pair.to}`), trafficCell(pair, mostBytes)));
  const caption = `The ${rows.length} busiest of ${count(pairs.length, "pair")}`;
  element("traffic").replaceChildren(table([caption, ""], rows));
}

export function showSummary(nodes: readonly PageNode[]): void {
  showTime(nodes);
  showTraffic(nodes);
}
