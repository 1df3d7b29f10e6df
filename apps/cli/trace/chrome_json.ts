// The Chrome Trace Event format, as Perfetto reads it.
//
// A node is a process. A flow arrow must begin and end inside a slice, so each send and arrival is a short slice on
// the node's "messages" thread. Slices on one thread may not overlap in part, so waits have a thread for each lane.
import { KINDS } from "./kinds.ts";
import { type Arrow, GAP_NS, type Timeline, type WaitSpan } from "./timeline.ts";

type TraceEvent = Record<string, unknown>;

/** One end of an arrow. */
interface End {
  readonly arrow: Arrow;
  readonly id: number;
  readonly isSend: boolean;
  readonly node: number;
  atNs: number;
  durationNs: number;
}

/** An end takes no time that we know of. This is just enough to click on. */
const END_NS_MAX = 1000;
/** Above any node's process id, since thread ids are unique in the whole trace. */
const THREAD_ID_STEP = 100_000;
const MESSAGES_THREAD = 0;
const INTERRUPTS_THREAD = 1;
const FIRST_WAITS_THREAD = 2;

/** The file's text in pieces, as the whole may be too long for one string. */
export function* chromeJson(timeline: Timeline): Generator<string> {
  const droppedEvents = timeline.nodes.reduce((sum, node) => sum + node.dropped, 0);
  const otherData = JSON.stringify({ droppedEvents, warnings: timeline.warnings });
  yield `{"displayTimeUnit":"ns","otherData":${otherData},"traceEvents":[`;
  let separator = "\n";
  for (const event of traceEvents(timeline)) {
    yield separator + JSON.stringify(event);
    separator = ",\n";
  }
  yield "\n]}\n";
}

function* traceEvents(timeline: Timeline): Generator<TraceEvent> {
  yield* trackNames(timeline);
  for (const end of arrowEnds(timeline.arrows)) yield* endEvents(end);
  for (const [id, wait] of timeline.waits.entries()) yield* waitEvents(wait, id);
  for (const { node, atNs } of timeline.interrupts) {
    yield { ph: "i", s: "t", cat: "interrupt", name: "interrupt", ...place(node, INTERRUPTS_THREAD, atNs) };
  }
  for (const { id, dropped, fullNs } of timeline.nodes) {
    if (fullNs === null) continue;
    const name = `dropped ${dropped} events from here on`;
    yield { ph: "i", s: "p", cat: "trace", name, ...place(id, MESSAGES_THREAD, fullNs), args: { dropped } };
  }
}

/** Perfetto takes process 0 for the idle task, so process ids start at 1. */
function place(node: number, thread: number, atNs: number): TraceEvent {
  return { pid: node + 1, tid: node + 1 + thread * THREAD_ID_STEP, ts: atNs / 1000 };
}

function* trackNames({ nodes, waits }: Timeline): Generator<TraceEvent> {
  const laneCounts = new Map<number, number>();
  for (const { node, lane } of waits) laneCounts.set(node, Math.max(laneCounts.get(node) ?? 0, lane + 1));
  for (const { id } of nodes) {
    yield { ph: "M", name: "process_name", ...place(id, 0, 0), args: { name: `node ${id}` } };
    yield { ph: "M", name: "process_sort_index", ...place(id, 0, 0), args: { sort_index: id } };
    const threads = ["messages", "interrupts", ...new Array(laneCounts.get(id) ?? 0).fill("waits")];
    for (const [thread, name] of threads.entries()) {
      yield { ph: "M", name: "thread_name", ...place(id, thread, 0), args: { name } };
    }
  }
}

/** In order of time, and no two at once: a flow event binds to whichever slice covers its time. */
function arrowEnds(arrows: readonly Arrow[]): End[] {
  const ends: End[] = [];
  arrows.forEach((arrow, index) => {
    const add = (isSend: boolean, node: number, atNs: number | null): void => {
      if (atNs !== null) ends.push({ arrow, id: index + 1, isSend, node, atNs, durationNs: END_NS_MAX });
    };
    add(true, arrow.from, arrow.sentNs);
    add(false, arrow.to, arrow.arrivedNs);
  });
  ends.sort((a, b) => a.atNs - b.atNs);
  const lastOnNode = new Map<number, End>();
  ends.forEach((end, index) => {
    if (index > 0) end.atNs = Math.max(end.atNs, ends[index - 1].atNs + 2 * GAP_NS);
    const last = lastOnNode.get(end.node);
    if (last !== undefined) last.durationNs = Math.min(END_NS_MAX, end.atNs - last.atNs - GAP_NS);
    lastOnNode.set(end.node, end);
  });
  return ends;
}

function* endEvents({ arrow, id, isSend, node, atNs, durationNs }: End): Generator<TraceEvent> {
  const { kind, from, to, subject, bytes } = arrow;
  const name = kind === "part" ? subject : KINDS[kind].name;
  const where = place(node, MESSAGES_THREAD, atNs);
  const target = KINDS[kind].isAnswer || kind === "rpc" || kind === "part" ? `node ${to}` : subject;
  const title = isSend ? `${name} to ${target}` : `${name} from node ${from}`;
  const args = { from, to, subject, ...(kind === "control" ? { word: arrow.word } : { bytes }) };
  yield { ph: "X", cat: "message", name: title, ...where, dur: durationNs / 1000, args };
  if (arrow.sentNs === null || arrow.arrivedNs === null) return;
  // Without `bp`, the arrow would end on the next slice rather than this one.
  yield { ...(isSend ? { ph: "s" } : { ph: "f", bp: "e" }), cat: "message", name, id, ...where };
}

function* waitEvents(wait: WaitSpan, id: number): Generator<TraceEvent> {
  const { node, description, outcome, beganNs, endedNs, lane } = wait;
  if (lane >= 0) {
    const where = place(node, FIRST_WAITS_THREAD + lane, beganNs);
    yield { ph: "X", cat: "wait", name: description, ...where, dur: (endedNs - beganNs) / 1000, args: { outcome } };
    return;
  }
  // Thousands of sends may wait at once. Async slices may overlap, and need no thread each.
  const slice = { cat: "wait", name: description, id2: { local: `0x${id.toString(16)}` } };
  yield { ph: "b", ...slice, ...place(node, MESSAGES_THREAD, beganNs), args: { outcome } };
  yield { ph: "e", ...slice, ...place(node, MESSAGES_THREAD, endedNs) };
}
