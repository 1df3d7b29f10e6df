// Packs a timeline for the page, where page/marks.ts unpacks it.
import { type ArrowKind, KINDS } from "./kinds.ts";
import type { Kind, PageData, Row, State } from "./page/marks.ts";
import { type Arrow, STILL_WAITING_OUTCOME, type Timeline, WAIT_LANES } from "./timeline.ts";

const ARROW_KINDS = Object.keys(KINDS) as ArrowKind[];
const PAGE_KINDS: Kind[] = [
  ...ARROW_KINDS.map((kind): Kind => {
    const { name, colour, meaning, isAnswer } = KINDS[kind];
    return { name, colour, meaning, shape: isAnswer ? "answer" : kind === "dma" ? "transfer" : "message" };
  }),
  { name: "wait", colour: "--wait", shape: "wait", meaning: "A call has not returned yet." },
  { name: "interrupt", colour: "--yellow", shape: "interrupt", meaning: "A packet woke a sleeping receiver thread." },
];
const WAIT_KIND = ARROW_KINDS.length;
const INTERRUPT_KIND = WAIT_KIND + 1;

export function pageData({ nodes, arrows, waits, interrupts, warnings }: Timeline, title: string): PageData {
  const texts = new Map<string, number>();
  const intern = (text: string): number => texts.get(text) ?? texts.set(text, texts.size).size - 1;
  const rows: Row[] = [];
  for (const { node, description, outcome, beganNs, endedNs, lane } of waits) {
    const state: State = outcome === "done" ? "done" : outcome === STILL_WAITING_OUTCOME ? "open" : "failed";
    const about = [intern(description), intern(state), intern(outcome)] as const;
    rows.push([WAIT_KIND, node, node, beganNs, endedNs - beganNs, lane < 0 ? WAIT_LANES : lane, ...about]);
  }
  const wholeRecords = new Set(nodes.filter((node) => node.hasRecord && node.dropped === 0).map(({ id }) => id));
  for (const arrow of arrows) {
    const { kind, from, to, sentNs, arrivedNs } = arrow;
    const unarrived = wholeRecords.has(to) ? "lost" : "cut";
    const state: State = sentNs === null ? "unsent" : arrivedNs === null ? unarrived : "done";
    const beganNs = sentNs ?? arrivedNs!;
    const about = [intern(describeSubject(arrow)), intern(state), intern(describePayload(arrow))] as const;
    rows.push([ARROW_KINDS.indexOf(kind), from, to, beganNs, (arrivedNs ?? beganNs) - beganNs, 0, ...about]);
  }
  for (const { node, atNs } of interrupts) {
    rows.push([INTERRUPT_KIND, node, node, atNs, 0, 0, intern(""), intern("done"), intern("")]);
  }
  return { title, warnings, nodes, kinds: PAGE_KINDS, texts: [...texts.keys()], rows };
}

/** What follows the name of the kind. */
function describeSubject({ kind, subject }: Arrow): string {
  if (kind === "rpc" || subject === "") return subject;
  return `${KINDS[kind].isAnswer ? "for" : "to"} ${subject}`;
}

function describePayload({ kind, bytes, word }: Arrow): string {
  if (kind === "control") return `word ${word}`;
  // The bytes of an RPC are the kernel's business.
  if (kind === "ack" || kind === "rpc" || kind === "return") return "";
  const [unit, name] = bytes >= 2 ** 20 ? [2 ** 20, "MiB"] : bytes >= 2 ** 13 ? [2 ** 10, "KiB"] : [1, "B"];
  return `${Number((bytes / unit).toFixed(1))} ${name}`;
}
