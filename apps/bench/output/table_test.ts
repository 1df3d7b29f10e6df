import { assert, assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { fillPage } from "./markdown.ts";
import { plot } from "./plot.ts";
import { compare, figureOf, type Heading, type Report, showBytes, showNumber } from "./report.ts";
import { formatTable } from "./table.ts";

const LATENCY: Heading = { id: "round-trip", title: "Round trip", unit: "µs", better: "lower" };
const BANDWIDTH: Heading = { id: "dma", title: "DMA", unit: "GB/s", better: "higher" };

function row(heading: Heading, bytes: number, link: string, ours: number, theirs: number, limit?: number) {
  const peers = [compare(heading, figureOf([ours]), "Open MPI", figureOf([theirs]), limit)];
  return { label: showBytes(bytes), bytes, link, ...figureOf([ours]), peers };
}

const REPORT: Report = {
  suite: "speed",
  machine: { cpu: "Chip <A&B>", cores: 2, os: "linux", deno: "2", openMpi: "4" },
  rounds: 1,
  measures: [
    {
      ...LATENCY,
      rows: [
        { ...row(LATENCY, 8, "ring", 0.5, 0.25, 2), median: 0.4, p99: 3, stolenPercent: 1.25 },
        row(LATENCY, 8, "udp", 20, 16, 1),
        row(LATENCY, 4096, "ring", 2, 2),
      ],
    },
    { ...BANDWIDTH, rows: [row(BANDWIDTH, 2 ** 20, "ring", 12, 10, 0.8)] },
  ],
  notes: ["Comlink is left out."],
};

Deno.test("the table says which way is better, and judges each ratio against its target that way", () => {
  assertEquals(formatTable(REPORT).split("\n").filter((line) => !line.startsWith("A ratio is")), [
    "Chip <A&B>, 2 cores, linux, Deno 2, Open MPI 4; 1 round",
    "",
    "Round trip (µs; lower is better)",
    "         link    PARAS  median   p99    Open MPI  ratio  target      stolen",
    "    8 B  ring    0.500   0.400  3.00       0.250   2.00  ≤ 2 met       1.3%",
    "         udp      20.0                      16.0   1.25  ≤ 1 MISSED",
    "  4 KiB  ring     2.00                      2.00   1.00",
    "",
    "DMA (GB/s; higher is better)",
    "         link    PARAS    Open MPI  ratio  target",
    "  1 MiB  ring     12.0        10.0   1.20  ≥ 0.8 met",
    "",
    "Comlink is left out.",
    "Targets met: 2 of 3.",
  ]);
});

Deno.test("numbers have three digits and no exponent", () => {
  assertEquals([0, 0.01234, 9.996, -1.5, 123456.7].map(showNumber), ["0", "0.0123", "10.0", "-1.50", "123457"]);
});

Deno.test("the plot draws what has several sizes, on a log scale, and keeps text as text", () => {
  const svg = plot(REPORT);
  for (const name of ["PARAS ring", "PARAS udp", "Open MPI shm", "Open MPI TCP", "Chip &#60;A&#38;B&#62;"]) {
    assertStringIncludes(svg, `>${name}`);
  }
  assert(!svg.includes("DMA") && !svg.includes("NaN"));
  const heightOf = (tick: number) => Number(new RegExp(`y="([\\d.]+)" text-anchor="end">${tick}<`).exec(svg)![1]) - 4;
  assert(Math.abs(heightOf(1) - heightOf(10) - (heightOf(2) - heightOf(20))) < 0.5);
  assertStringIncludes(svg, `cy="${heightOf(0.5).toFixed(1)}"`);
});

Deno.test("the manual gets each row's worst and best run, whichever way is better, and only between its marks", () => {
  const other: Report = {
    ...REPORT,
    measures: [
      { ...LATENCY, rows: [row(LATENCY, 8, "ring", 0.3, 0.25, 2), row(LATENCY, 8, "udp", 8, 16, 1)] },
      { ...BANDWIDTH, rows: [row(BANDWIDTH, 2 ** 20, "ring", 7, 10, 0.8)] },
    ],
  };
  const page = "before\n<!-- speed -->\nstale\n<!-- /speed -->\nafter";
  const filled = fillPage(page, [REPORT, other]);
  assertStringIncludes(filled, "| Round trip, 8 B | 2.00 (1.20) | **1.25** (0.500) | ≤ 2; `udp` ≤ 1 |");
  assertStringIncludes(filled, "| DMA, 1 MiB | **0.700** (1.20) |  | ≥ 0.8 |");
  assertStringIncludes(filled, "| Round trip, 8 B (µs) | 0.400 / 0.400 / 3.00 | 14.0 | 0.250 | 16.0 |");
  assert(filled.startsWith("before\n") && filled.endsWith("\nafter") && !filled.includes("stale"));
  assertEquals(fillPage(filled, [REPORT, other]), filled);
  const elsewhere = { ...other, machine: { ...other.machine, cores: 4 } };
  assertThrows(() => fillPage(page, [REPORT, elsewhere]), Error, "different machines");
  assertThrows(() => fillPage("", [REPORT]), Error, "no <!-- speed -->");
});
