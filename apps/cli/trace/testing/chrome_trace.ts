// Reads a Chrome trace as Perfetto's importer does, and fails on whatever that would drop or misplace.
import { assert, assertEquals } from "@std/assert";

interface TraceEvent {
  ph: string;
  name: string;
  cat?: string;
  pid: number;
  tid: number;
  ts: number;
  dur?: number;
  id?: number;
  id2?: { local: string };
  bp?: string;
  args?: Record<string, unknown>;
}

export interface Slice {
  readonly track: string;
  readonly name: string;
  readonly category: string | undefined;
  readonly beganNs: number;
  readonly endedNs: number;
  readonly args: Record<string, unknown>;
}

export interface ChromeTrace {
  readonly tracks: string[];
  readonly slices: Slice[];
  readonly flows: { readonly name: string; readonly from: Slice; readonly to: Slice }[];
  readonly instants: string[];
  readonly otherData: { droppedEvents: number; warnings: string[] };
}

export function readChromeTrace(json: string): ChromeTrace {
  const { traceEvents, otherData } = JSON.parse(json);
  const events = (traceEvents as TraceEvent[]).toSorted((a, b) => a.ts - b.ts);
  const tracks = new Map(events.filter(({ name }) => name === "process_name").map((e) => [e.pid, `${e.args!.name}`]));
  const trace: ChromeTrace = { tracks: [...tracks.values()], slices: [], flows: [], instants: [], otherData };
  const stacks = new Map<number, Slice[]>();
  const begun = new Map<string, Slice>();
  for (const event of events) {
    const { ph, name, cat, pid, tid, ts, dur = 0, args = {} } = event;
    const nowNs = Math.round(ts * 1000);
    const problem = (what: string): string => `${what}: ${JSON.stringify(event)}`;
    assert(tracks.has(pid) && nowNs >= 0 && dur >= 0, problem("no track, or a time below zero"));
    const stack = (stacks.get(tid) ?? []).filter(({ endedNs }) => endedNs > nowNs);
    stacks.set(tid, stack);
    const endedNs = nowNs + Math.round(dur * 1000);
    const slice = { track: tracks.get(pid)!, name, category: cat, beganNs: nowNs, endedNs, args };
    const key = `${cat} ${name} ${event.id ?? `${pid} ${event.id2?.local}`}`;
    if (ph === "X") {
      assert(stack.every((outer) => outer.endedNs >= endedNs), problem("a slice overlaps another in part"));
      stack.push(slice);
      trace.slices.push(slice);
    } else if (ph === "s" || ph === "b") {
      assert(ph === "b" || stack.length > 0, problem("no enclosing slice"));
      assert(!begun.has(key), problem("an id is used twice"));
      begun.set(key, ph === "s" ? stack.at(-1)! : slice);
    } else if (ph === "f" || ph === "e") {
      const from = begun.get(key);
      assert(from !== undefined && begun.delete(key), problem("an end comes before its beginning"));
      assert(ph === "e" || (event.bp === "e" && stack.length > 0), problem("no enclosing slice"));
      if (ph === "f") trace.flows.push({ name, from, to: stack.at(-1)! });
      else trace.slices.push({ ...from, endedNs: nowNs });
    } else if (ph === "i") trace.instants.push(name);
    else assertEquals(ph, "M");
  }
  assertEquals([...begun.keys()], [], "some flows or slices never end");
  for (const { from, to } of trace.flows) {
    assertEquals([from.track, to.track], [`node ${from.args.from}`, `node ${from.args.to}`]);
    assertEquals(from.args, to.args, "a flow joins the ends of two messages");
  }
  return trace;
}

/** As `--timeout` prints them. */
export function openWaits({ slices }: ChromeTrace): string[] {
  return slices.filter(({ args }) => args.outcome === "still waiting").map(({ track, name }) => `${track}: ${name}`)
    .sort();
}
