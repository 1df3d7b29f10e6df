import { assert, assertEquals, assertThrows } from "@std/assert";
import { chromeJson } from "./chrome_json.ts";
import { type NodeTrace, TraceRecorder } from "../../runtime/tracing/recorder.ts";
import { openWaits, readChromeTrace } from "./testing/chrome_trace.ts";
import { record } from "./testing/record.ts";
import { buildTimeline } from "./timeline.ts";

const write = (traces: NodeTrace[]) => [...chromeJson(buildTimeline(traces))].join("");
const read = (traces: NodeTrace[]) => readChromeTrace(write(traces));

/** Each node sends the next 20 messages, and the nth is n bytes long. */
const relay = await record(3, async (kernels) => {
  const ports = kernels.map((kernel) => kernel.createPort());
  for (let length = 0; length < 20; length++) {
    for (const [id, kernel] of kernels.entries()) {
      const port = ports[(id + 1) % 3];
      await Promise.all([port.blockReceive(), kernel.asyncSend(port.id, new Uint8Array(length))]);
    }
  }
});

Deno.test("messages keep their order and point forwards though the nodes' clocks are hours apart", () => {
  const skewed = relay.map((trace, id) => ({ ...trace, originMs: trace.originMs + [0, -7.2e6, 3.6e6][id] }));
  const order = read(skewed).flows.map(({ from }) => [from.args.bytes, from.args.from]);
  assertEquals(order, Array.from({ length: 60 }, (_, index) => [Math.floor(index / 3), index % 3]));
});

Deno.test("messages point forwards though one clock runs fast", () => {
  const drifting = relay.with(1, { ...relay[1], timesMs: relay[1].timesMs.map((timeMs) => timeMs * 3) });
  assertEquals(read(drifting).flows.length, 60);
});

Deno.test("a send that was stamped late is put before the interrupt that it caused", () => {
  const [sender, receiver] = [new TraceRecorder(0, 1000), new TraceRecorder(1, 1000)];
  receiver.interrupted();
  receiver.arrived("async", 0, 7, 0, 0);
  sender.sent("async", 1, 7, 0, 0);
  const { arrows: [arrow], interrupts: [interrupt] } = buildTimeline([
    { ...sender.dump(), timesMs: Float64Array.of(9) },
    { ...receiver.dump(), timesMs: Float64Array.of(1, 2) },
  ]);
  assertEquals([arrow.sentNs, interrupt.atNs, arrow.arrivedNs], [0, 1, 1_000_001]);
});

Deno.test("a node that left no record has a track, a warning and no arrows", () => {
  const { tracks, flows, otherData } = read(relay.slice(0, 2));
  assertEquals(tracks, ["node 0", "node 1", "node 2"]);
  assertEquals(flows.length, 20);
  assertEquals(otherData.warnings, ["The trace has no record from node 2."]);
});

Deno.test("a machine that did nothing gives a trace that opens", () => {
  assertEquals(read([]).tracks, []);
  assertEquals(read([new TraceRecorder(0).dump()]).tracks, ["node 0"]);
});

Deno.test("waits that overlap in any way are all slices, each with its outcome", async () => {
  const traces = await record(2, async ([receiver, sender]) => {
    const port = receiver.createPort();
    await port.name("jobs");
    await port.blockReceive({ timeout: 1 }).catch(() => {});
    const sends = Array.from({ length: 30 }, () => sender.syncSend(port.id, "job"));
    for (const send of sends) await Promise.all([port.blockReceive(), send]);
  });
  const { slices, flows } = read(traces);
  const waits = slices.filter(({ category }) => category === "wait");
  assertEquals(waits.filter(({ name, args }) => name.startsWith("syncSend") && args.outcome === "done").length, 30);
  assert(waits.some(({ name, args }) => name === 'blockReceive on "jobs"' && args.outcome === "timeout"));
  assertEquals(flows.filter(({ name, to }) => name === "ack" && to.args.subject === '"jobs"').length, 30);
});

Deno.test("a trace that dropped events says so, and still shows what was waiting at the end", () => {
  const recorder = new TraceRecorder(0, 1000);
  const early = recorder.waitBegan("early");
  for (let index = 0; index < 1200; index++) recorder.interrupted();
  recorder.waitEnded(early, "done");
  recorder.waitEnded(recorder.waitBegan("late"), "done");
  recorder.waitBegan("stuck");
  const trace = read([recorder.dump()]);
  assertEquals(openWaits(trace), ["node 0: stuck"]);
  assert(trace.instants.includes("dropped 203 events from here on"));
  assertEquals(trace.otherData, {
    droppedEvents: 203,
    warnings: ["The trace dropped 203 events on node 0: a node keeps only its first 1,000."],
  });
});

Deno.test("the tests' reader refuses a flow that is unbound or has no end", () => {
  assertThrows(() => readChromeTrace(write(relay).replace('"bp":"e",', "")), Error, "no enclosing slice");
  assertThrows(() => readChromeTrace(write(relay).replace('"ph":"f"', '"ph":"i"')), Error, "never end");
});
