// A report as text: one small table for each measure.
import {
  describeMachine,
  type Figure,
  type Measure,
  type Report,
  type Row,
  showLimit,
  showNumber,
  type Target,
} from "./report.ts";

const RATIO_NOTE = "A ratio is of means, PARAS over its peer, round by round. Beside udp, Open MPI uses TCP.";

interface Column {
  readonly head: string;
  readonly alignLeft?: boolean;
  /** Set off from the column before. */
  readonly startsGroup?: boolean;
  cell(row: Row, index: number): string;
}

const show = (value: number | undefined): string => value === undefined ? "" : showNumber(value);
const showPercent = (percent: number | undefined): string => percent === undefined ? "" : `${percent.toFixed(1)}%`;

function figureColumns(name: string, figureIn: (row: Row) => Figure | undefined): Column[] {
  return [
    { head: name, startsGroup: true, cell: (row) => show(figureIn(row)?.value) },
    { head: "median", cell: (row) => show(figureIn(row)?.median) },
    { head: "p99", cell: (row) => show(figureIn(row)?.p99) },
  ];
}

function columnsOf(measure: Measure): Column[] {
  const { rows } = measure;
  const showTarget = (target: Target | undefined): string =>
    target ? `${showLimit(measure, target)} ${target.met ? "met" : "MISSED"}` : "";
  const columns: Column[] = [
    { head: "", cell: ({ label }, index) => label === rows[index - 1]?.label ? "" : label },
    { head: "link", alignLeft: true, cell: ({ link }) => link },
    ...figureColumns("PARAS", (row) => row),
    { head: "target", alignLeft: true, cell: ({ target }) => showTarget(target) },
  ];
  for (const name of new Set(rows.flatMap(({ peers }) => peers.map(({ peer }) => peer)))) {
    const of = (row: Row) => row.peers.find(({ peer }) => peer === name);
    columns.push(
      ...figureColumns(name, of),
      { head: "ratio", cell: (row) => show(of(row)?.ratio.median) },
      { head: "target", alignLeft: true, cell: (row) => showTarget(of(row)?.target) },
    );
  }
  columns.push({ head: "stolen", cell: ({ stolenPercent }) => showPercent(stolenPercent) });
  return columns.filter(({ cell }) => rows.some((row, index) => cell(row, index) !== ""));
}

function formatMeasure(measure: Measure): string {
  const lines = Array<string>(1 + measure.rows.length).fill("");
  for (const { head, alignLeft, startsGroup, cell } of columnsOf(measure)) {
    const cells = [head, ...measure.rows.map(cell)];
    const width = Math.max(...cells.map(({ length }) => length));
    const gap = startsGroup ? "    " : "  ";
    cells.forEach((text, line) => lines[line] += gap + (alignLeft ? text.padEnd(width) : text.padStart(width)));
  }
  const heading = `${measure.title} (${measure.unit}; ${measure.better} is better)`;
  return [heading, ...lines.map((line) => line.trimEnd())].join("\n");
}

export function formatTable(report: Report): string {
  const { measures, notes, stolenPercent } = report;
  const rows = measures.flatMap(({ rows }) => rows);
  const targets = rows.flatMap((row) => [row, ...row.peers]).flatMap(({ target }) => target ?? []);
  const footer = [
    ...rows.some(({ peers }) => peers.length > 0) ? [RATIO_NOTE] : [],
    ...notes,
    ...stolenPercent === undefined ? [] : [`The hypervisor stole ${showPercent(stolenPercent)} of the CPUs' time.`],
    ...targets.length > 0 ? [`Targets met: ${targets.filter(({ met }) => met).length} of ${targets.length}.`] : [],
  ];
  const header = `${describeMachine(report)}; ${report.rounds} ${report.rounds === 1 ? "round" : "rounds"}`;
  return [header, ...measures.map(formatMeasure), footer.join("\n")].join("\n\n").trimEnd();
}
