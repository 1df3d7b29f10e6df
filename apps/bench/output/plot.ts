// Latency and bandwidth against size, as an SVG that reads on light and dark pages with no background of its own.
import { OPEN_MPI, transportFor } from "../peers/open_mpi.ts";
import { describeMachine, type Measure, type Report, showBytes } from "./report.ts";

interface Series {
  readonly name: string;
  readonly points: [bytes: number, value: number][];
}

export const PLOTTED: readonly string[] = ["round-trip", "dma"];
const PANEL = { left: 52, right: 26, top: 78, bottom: 378 };
const HEIGHT = 440;
const WIDTH_MIN = 900;
const LEGEND_ENTRY_WIDTH = 126;
/** Mid-tones, with a contrast of about 4 to 1 on both white and near-black. */
const INK = "#777f88";
const COLOURS: Record<string, string> = {
  "loopback": "#1f9aa8",
  "ring": "#2f7fe0",
  "shm": "#1a9b5c",
  "udp": "#dc6a14",
  "mixed": INK,
  "Open MPI shm": "#a463e0",
  "Open MPI TCP": "#dd4f7c",
  "postMessage": "#a58a12",
};

const escapeXml = (text: string): string => text.replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`);
const isOurs = (name: string): boolean => name.startsWith("PARAS ");
const round = (value: number): string => value.toFixed(1);

function text(x: number, y: number, content: string, attributes = ""): string {
  return `<text x="${round(x)}" y="${round(y)}" ${attributes}>${escapeXml(content)}</text>`;
}

/** Ours are solid, and the peers' dashed. */
function line(name: string, points: number[][]): string {
  const style = isOurs(name) ? `stroke-width="2.5"` : `stroke-width="1.5" stroke-dasharray="5 3"`;
  const path = points.map((point) => point.map(round).join(",")).join(" ");
  return `<polyline points="${path}" fill="none" stroke="${colourOf(name)}" stroke-linejoin="round" ${style}/>`;
}

function colourOf(name: string): string {
  return COLOURS[name.replace("PARAS ", "")];
}

function seriesOf({ rows }: Measure): Series[] {
  const byName = new Map<string, Map<number, number>>();
  const add = (name: string, bytes: number, value: number) =>
    byName.set(name, (byName.get(name) ?? new Map()).set(bytes, value));
  for (const { link, bytes, value, peers } of rows) {
    add(`PARAS ${link}`, bytes!, value);
    for (const { peer, value } of peers) add(peer === OPEN_MPI ? `${peer} ${transportFor(link)}` : peer, bytes!, value);
  }
  const rank = ({ name }: Series): number => Object.values(COLOURS).indexOf(colourOf(name));
  return [...byName].map(([name, points]) => ({ name, points: [...points] })).sort((a, b) => rank(a) - rank(b));
}

/** The values 1, 2 and 5 times a power of ten that just cover these. */
function ticksOver(values: number[]): number[] {
  const all = Array.from({ length: 33 }, (_, i) => Number(`${[1, 2, 5][i % 3]}e${Math.floor(i / 3) - 4}`));
  const first = Math.max(all.findLastIndex((tick) => tick <= Math.min(...values)), 0);
  const last = all.findIndex((tick) => tick > Math.max(...values));
  return all.slice(first, last < 0 ? undefined : last + 1);
}

function logScale([low, high]: number[], from: number, to: number): (value: number) => number {
  return (value) => from + (to - from) * Math.log(value / low) / Math.log(high / low);
}

function panel(measure: Measure, left: number, right: number): string[] {
  const series = seriesOf(measure);
  const sizes = series[0].points.map(([bytes]) => bytes);
  const ticks = ticksOver(series.flatMap(({ points }) => points.map(([, value]) => value)));
  const x = logScale([sizes[0], sizes.at(-1)!], left, right);
  const y = logScale([ticks[0], ticks.at(-1)!], PANEL.bottom, PANEL.top);
  const grid = (path: string): string => `<path d="${path}" stroke="${INK}" stroke-opacity="0.22"/>`;
  const title = `${measure.title} (${measure.unit}; ${measure.better} is better)`;
  return [
    text(left, PANEL.top - 16, title, `font-size="14" font-weight="600"`),
    ...ticks.flatMap((tick) => [
      grid(`M${left} ${round(y(tick))}H${right}`),
      text(left - 9, y(tick) + 4, String(tick), `text-anchor="end"`),
    ]),
    ...sizes.flatMap((bytes) => [
      grid(`M${round(x(bytes))} ${PANEL.top}V${PANEL.bottom}`),
      text(x(bytes), PANEL.bottom + 20, showBytes(bytes), `text-anchor="middle"`),
    ]),
    ...series.toReversed().flatMap(({ name, points }) => {
      const at = points.map(([bytes, value]) => [x(bytes), y(value)]);
      const dot = ([cx, cy]: number[]) =>
        `<circle cx="${round(cx)}" cy="${round(cy)}" r="${isOurs(name) ? 3.2 : 2.2}" fill="${colourOf(name)}"/>`;
      return [line(name, at), ...at.map(dot)];
    }),
  ];
}

function legend(names: string[]): string[] {
  return names.flatMap((name, i) => {
    const x = 12 + i * LEGEND_ENTRY_WIDTH;
    return [line(name, [[x, 20], [x + 21, 20]]), text(x + 26, 24, name)];
  });
}

export function plot(report: Report): string {
  const hasSizes = ({ rows }: Measure): boolean => new Set(rows.map(({ bytes }) => bytes)).size > 1;
  const measures = report.measures.filter((measure) => PLOTTED.includes(measure.id) && hasSizes(measure));
  const names = [...new Set(measures.flatMap(seriesOf).map(({ name }) => name))];
  const width = Math.max(WIDTH_MIN, names.length * LEGEND_ENTRY_WIDTH);
  const each = width / measures.length;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${HEIGHT}" viewBox="0 0 ${width} ${HEIGHT}"`,
    ` role="img" font-family="system-ui, Helvetica, Arial, sans-serif" font-size="12" fill="${INK}">`,
    `<title>PARAS and its peers: ${escapeXml(measures.map(({ title }) => title).join("; "))}, against size</title>`,
    ...legend(names),
    ...measures.flatMap((measure, i) => panel(measure, i * each + PANEL.left, (i + 1) * each - PANEL.right)),
    text(12, HEIGHT - 12, describeMachine(report), `font-size="11"`),
    "</svg>\n",
  ].join("\n");
}
