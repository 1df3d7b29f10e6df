// Everything that the page says about a mark.
import { isArrow, type Mark } from "./marks.ts";

const UNITS = [[1e9, "s"], [1e6, "ms"], [1e3, "µs"]] as const;
const BYTE_UNITS = [[2 ** 30, 2 ** 30, "GiB"], [2 ** 20, 2 ** 20, "MiB"], [2 ** 13, 2 ** 10, "KiB"]] as const;

export function formatDuration(ns: number): string {
  const [unitNs, name] = UNITS.find(([unitNs]) => ns >= unitNs) ?? [1, "ns"];
  return `${Number((ns / unitNs).toPrecision(3))} ${name}`;
}

export function formatBytes(bytes: number): string {
  const [, unit, name] = BYTE_UNITS.find(([least]) => bytes >= least) ?? [0, 1, "B"];
  return `${Number((bytes / unit).toFixed(bytes < 100 * unit ? 1 : 0))} ${name}`;
}

/** With enough digits to tell apart two times that are `stepNs` apart. */
export function formatTime(ns: number, stepNs = 1000): string {
  const digits = Math.max(0, Math.ceil(6 - Math.log10(stepNs)));
  return `${(ns / 1e6).toFixed(digits)} ms`;
}

export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString("en")} ${noun}${amount === 1 ? "" : "s"}`;
}

/** As short as will do beside the mark: an answer does not repeat its question. */
export function shortLabel(mark: Mark): string {
  const { kind, subject, note } = mark;
  if (kind.shape === "wait") return subject;
  return [kind.shape === "answer" ? kind.name : title(mark), note && `· ${note}`].filter(Boolean).join(" ");
}

export function title({ kind, subject }: Mark): string {
  return kind.shape === "wait" || kind.shape === "part" ? subject : `${kind.name} ${subject}`.trim();
}

/** What the filter looks in. */
export function searchText(mark: Mark): string {
  return `${mark.kind.name} ${mark.subject} ${mark.note}`.toLowerCase();
}

export function details(mark: Mark): [name: string, value: string][] {
  const { kind, from, to, beganNs, endedNs, state, note } = mark;
  if (kind.shape === "interrupt") return [["Node", `${from}`], ["At", formatTime(beganNs)]];
  if (!isArrow(mark)) {
    const duration = formatDuration(endedNs - beganNs);
    return [["Node", `${from}`], ["Began", formatTime(beganNs)], ["Waited", duration], ["Outcome", note]];
  }
  const lines: [string, string][] = [["Route", `node ${from} → node ${to}`]];
  if (note !== "") lines.push(["Carries", note]);
  lines.push(["Sent", state === "unsent" ? "not in the trace" : formatTime(beganNs)]);
  if (state === "lost") lines.push(["Arrived", "not by the end of the trace"]);
  else lines.push(["Arrived", state === "cut" ? "not in the trace" : formatTime(endedNs)]);
  return lines;
}
