import { join } from "node:path";
import { assertEquals, assertGreater, assertLessOrEqual, assertMatch, assertNotEquals } from "@std/assert";
import type { Kernel } from "../../../kernel/mod.ts";
import { EventType, type NodeTrace, TraceRecorder } from "../../runtime/tracing/recorder.ts";
import { temporaryFolder } from "./testing/folder.ts";
import { record } from "./testing/record.ts";
import { CHROMIUM, openBrowser, TracePage } from "./testing/trace_page.ts";
import type { TraceOptions } from "./timeline.ts";
import { writeTrace } from "./write.ts";

/** Opens the page, and turns to its diagram unless it is to stay on the summary. */
type Show = (traces: NodeTrace[], options?: TraceOptions & { name?: string; stays?: boolean }) => Promise<void>;

const ASYNC_LABEL = 'asyncSend to "jobs" · 5 B';
const DMA_LABEL = 'DMA to "jobs" · 64 KiB';

async function talk([host, guest]: Kernel[]): Promise<void> {
  const port = host.createPort();
  await port.name("jobs");
  const jobs = await guest.locate("jobs");
  await Promise.all([port.blockReceive(), guest.asyncSend(jobs, "hello")]);
  await Promise.all([port.blockReceive(), guest.csend(jobs, 0xffffffff)]);
  await Promise.all([port.blockReceive(), guest.syncSend(jobs, "sign")]);
  await Promise.all([port.blockReceive().then((message) => message.reply("yes")), guest.call(jobs, "ok?")]);
  await Promise.all([port.mwaitDma(new Uint8Array(65536)), guest.msendDma(jobs, new Uint8Array(65536))]);
}

/** Puts the events a microsecond apart, so that a busy host adds no pause that would push a label out of view. */
function evenOut(traces: NodeTrace[]): NodeTrace[] {
  const timesMs = traces.flatMap(({ timesMs }) => [...timesMs]);
  const rank = (timeMs: number) => timesMs.filter((other) => other < timeMs).length / 1000;
  return traces.map((trace) => ({
    ...trace,
    dumpedMs: rank(trace.dumpedMs),
    timesMs: trace.timesMs.map(rank),
    ports: trace.ports.map((port, row) => trace.types[row] === EventType.Wait ? rank(port) : port),
  }));
}

const conversation = evenOut(await record(3, talk));

/** 100,000 events: 25,000 messages round a ring of 64 nodes, each with a wait and an interrupt. */
function busyRing(): NodeTrace[] {
  const recorders = Array.from({ length: 64 }, (_, id) => new TraceRecorder(id, 64));
  for (let hop = 0; hop < 25_000; hop++) {
    const [from, to] = [hop % 64, (hop + 1) % 64];
    const wait = recorders[to].waitBegan("blockReceive on port 7");
    recorders[from].sent("control", to, 7, hop, 0);
    recorders[to].interrupted();
    recorders[to].arrived("control", from, 7, hop, 0);
    recorders[to].waitEnded(wait, "done");
  }
  return recorders.map((recorder) => recorder.dump());
}

function assertHas(texts: string[], wanted: string[]): void {
  assertEquals(wanted.filter((text) => !texts.includes(text)), [], `some are missing from ${JSON.stringify(texts)}`);
}

/** The conversation, as if its nodes had each run for 100 ms and waited for this long. */
function waiting(...waitsMs: number[]): NodeTrace[] {
  return conversation.map((trace, node) => ({
    ...trace,
    totals: { ...trace.totals, runningMs: 100, waitedMs: [["<b id=x>", waitsMs[node] - 1], ["locate", 1]] },
  }));
}

function isAmber(colour: string): boolean {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return red > green && green > blue + 30;
}

const CLAIMS: Record<string, (tab: TracePage, show: Show) => Promise<void>> = {
  async "it opens on who sent how much, and on the node that kept the others waiting"(tab, show) {
    const rows = async (id: string) =>
      (await tab.page.locator(`#${id} tr`).allInnerTexts()).map((row) => row.replace(/\s+/g, " ").trim());
    await show(waiting(80, 10, 70), { stays: true });
    assertEquals([await tab.page.isVisible("#summary"), await tab.page.isVisible("#canvas")], [true, false]);
    assertMatch(await tab.page.innerText("#verdict"), /^Node 1 stands out: it worked for 90 ms/);
    assertEquals((await rows("time-spent")).slice(1, 3), ["node 0 20 ms 80% <b id=x>", "node 1 90 ms 10% <b id=x>"]);
    assertEquals((await rows("traffic")).slice(1), ["node 0 3 B 1 message", "node 1 64 KiB 5 messages", "node 2"]);
    await show(waiting(80, 75, 82), { stays: true });
    assertEquals(await tab.page.innerText("#verdict"), "No node stands out.");
    await tab.page.getByRole("button", { name: "Diagram" }).click();
    assertEquals([await tab.page.isVisible("#summary"), await tab.page.isVisible("#canvas")], [false, true]);
  },

  async "no label covers another, at any zoom"(tab, show) {
    await show(conversation);
    for (const keys of [[], ["-"], ["-"], ["t"]]) {
      await tab.press(...keys);
      const { texts } = await tab.painting();
      assertGreater(texts.length, 8);
      const covered = texts.filter(({ box: [left, top, right, bottom] }, index) =>
        texts.slice(index + 1).some(({ box }) => left < box[2] && box[0] < right && top < box[3] && box[1] < bottom)
      );
      assertEquals(covered, []);
    }
  },

  async "a call that was rejected is amber only if the run failed"(tab, show) {
    const traces = evenOut(
      await record(2, async (kernels) => {
        await kernels[0].locate("nobody", { timeout: 1 }).catch(() => {});
        await talk(kernels);
      }),
    );
    for (const hasFailed of [false, true]) {
      await show(traces, { hasFailed });
      assertHas(await tab.texts(), ["timeout", DMA_LABEL]);
      assertEquals((await tab.painting()).colours.some(isAmber), hasFailed);
    }
  },

  async "it shows nodes, named ports, each kind of message, waits and interrupts"(tab, show) {
    await show(conversation);
    const texts = await tab.texts();
    assertHas(texts, ["node 0", "node 1", "node 2", '"jobs"', 'RPC locate "jobs"', 'blockReceive on "jobs"', "ack"]);
    assertHas(texts, [
      ASYNC_LABEL,
      'csend to "jobs" · word 4294967295',
      'syncSend to "jobs" · 4 B',
      "reply · 3 B",
      DMA_LABEL,
    ]);
    assertHas(await tab.page.locator("#legend span").allTextContents(), ["ack", "DMA", "wait", "interrupt"]);
    assertEquals(await tab.page.isVisible("#stuck"), false);
  },

  async "hovering, clicking and the keys give an event's details"(tab, show) {
    await show(conversation);
    const { x, y } = (await tab.find(DMA_LABEL))!;
    await tab.page.mouse.click(x + 5, y);
    for (const panel of ["#tooltip", "#selection"]) {
      assertMatch(await tab.page.innerText(panel), /^DMA to "jobs"\s+Route\s+node 1 → node 0\s+Carries\s+64 KiB/);
    }
    await tab.press("Escape", "j");
    assertEquals(await tab.page.innerText("#selection h3"), 'name port "jobs"');
    await tab.press("j");
    assertEquals(await tab.page.innerText("#selection h3"), 'RPC name port "jobs"');
  },

  async "the filter, the legend and a node's heading choose what is shown"(tab, show) {
    await show(conversation);
    const shown = async () => (await tab.texts()).filter((text) => [ASYNC_LABEL, DMA_LABEL, "node 2"].includes(text));
    await tab.press("/", ..."dma");
    assertEquals(await shown(), [DMA_LABEL]);
    await tab.page.fill("#filter", "");
    await tab.page.getByLabel("DMA").uncheck();
    assertEquals(await shown(), [ASYNC_LABEL]);
    const { x, y } = (await tab.find("node 1"))!;
    await tab.page.mouse.click(x, y);
    assertEquals(await tab.page.inputValue("#filter"), "node:1");
    await tab.page.fill("#filter", "no such thing");
    await tab.painting();
    assertEquals(await tab.page.innerText("#hint"), "Nothing matches the filter.");
  },

  async "it zooms, pans, and follows the theme"(tab, show) {
    await show(conversation);
    const top = async (label: string) => (await tab.find(label))!.y;
    const distance = async () => await top("ack") - await top(ASYNC_LABEL);
    const before = await distance();
    await tab.page.getByLabel("Zoom in").click();
    await tab.press("+");
    assertEquals(Math.round(100 * await distance() / before), 256);
    const y = await top("ack");
    await tab.page.mouse.move(500, 400);
    await tab.page.mouse.down();
    await tab.page.mouse.move(500, 370);
    await tab.page.mouse.up();
    assertEquals(Math.round(y - await top("ack")), 30);
    const background = () => tab.page.evaluate("getComputedStyle(document.body).backgroundColor");
    const light = await background();
    await tab.page.emulateMedia({ colorScheme: "dark" });
    assertNotEquals(await background(), light);
    await tab.press("d");
    assertEquals(await background(), light);
  },

  async "a deadlock is in view at once, and a long pause squashes nothing unless drawn to scale"(tab, show) {
    const traces = await record(2, async (kernels) => {
      const port = kernels[0].createPort();
      for (let sent = 0; sent < 50; sent++) await Promise.all([port.blockReceive(), kernels[1].csend(port.id, 1)]);
      await talk(kernels);
      kernels[1].syncSend(await kernels[1].locate("jobs"), "stuck").catch(() => {});
    });
    await show(evenOut(traces).map((trace) => ({ ...trace, dumpedMs: trace.dumpedMs + 3.6e6 })));
    assertHas(await tab.texts(), [DMA_LABEL, "3600 s later", 'syncSend to "jobs" on node 0, for 3600 s']);
    assertEquals(await tab.page.innerText("#open-waits"), 'node 1: syncSend to "jobs" on node 0');
    await tab.press("t");
    assertEquals(await tab.find("3600 s later"), undefined);
    assertHas(await tab.texts(), ["1000000 ms"]);
  },

  async "port names stay text"(tab, show) {
    const names = ["</script><b id=x>", "<!--<script>", "__proto__", "$&</head>", "郵便 📮 \u2028 בית"];
    const traces = await record(1, async ([kernel]) => {
      for (const name of names) {
        const port = kernel.createPort();
        await port.name(name);
        port.blockReceive().catch(() => {});
      }
    });
    await show(evenOut(traces), { name: "&lt; $&.html" });
    const waits = names.map((name) => `blockReceive on ${JSON.stringify(name)}`);
    assertHas(await tab.texts(), waits);
    assertEquals(await tab.page.locator("#open-waits button").allTextContents(), waits.map((w) => `node 0: ${w}`));
    await tab.page.locator("#open-waits button").first().click();
    assertEquals(await tab.page.textContent("#selection h3"), waits[0]);
    assertEquals(await tab.page.textContent("h1"), "&lt; $&.html");
    assertEquals(await tab.page.locator("#x").count(), 0);
  },

  async "100,000 events on 64 nodes take bounded work to paint, at any zoom"(tab, show) {
    await show(busyRing(), { stays: true });
    assertEquals(await tab.page.locator("#traffic th").first().innerText(), "The 20 busiest of 64 pairs");
    await tab.press("s");
    assertHas(await tab.texts(), ["0", "63", "csend to port 7 · word 0 · 0 → 1"]);
    for (const keys of [["0"], ["t"], ["t", "1", "End"]]) {
      await tab.press(...keys);
      const { shapes } = await tab.painting();
      assertGreater(shapes, 100);
      assertLessOrEqual(shapes, 8000);
      assertEquals(await tab.page.isVisible("#hint"), !keys.includes("1"));
    }
    assertHas(await tab.texts(), ["csend to port 7 · word 24999 · 39 → 40"]);
  },

  async "an empty trace and one that lacks a node say so"(tab, show) {
    await show([]);
    await tab.press("0", "t", "j", "End");
    await tab.painting();
    assertEquals(await tab.page.innerText("#hint"), "No node sent or waited for anything.");
    await show(conversation.slice(0, 1));
    assertEquals(await tab.page.innerText("#warnings"), "The trace has no record from node 1.");
  },
};

const isSkipped = CHROMIUM === undefined && Deno.env.get("CI") !== "true";

Deno.test(
  `the trace page${isSkipped ? " (skipped: chromium is not on PATH)" : ""}`,
  { ignore: isSkipped },
  async (t) => {
    using folder = temporaryFolder();
    await using browser = await openBrowser();
    const tab = await TracePage.create(browser);
    const show: Show = async (traces, { name = "out.html", stays, ...options } = {}) => {
      await writeTrace(join(folder.path, name), traces, options);
      await tab.open(join(folder.path, name));
      if (!stays) await tab.press("s");
    };
    for (const [claim, check] of Object.entries(CLAIMS)) await t.step(claim, () => check(tab, show));
    await t.step("it asked for nothing outside itself, and met no error", () => assertEquals(tab.problems, []));
  },
);
