/// <reference lib="dom" />
// Starts the page. This folder runs in the browser, and may import nothing from outside itself.
import { listenToCommands } from "./commands.ts";
import { Diagram } from "./diagram.ts";
import { parseFilter, toggleNode } from "./filter.ts";
import { type Kind, type PageData, unpackMarks } from "./marks.ts";
import { element, showHeading, showLegend, showOpenWaits, showView } from "./panels.ts";
import { listenToPointer } from "./pointer.ts";
import { showSummary } from "./summary.ts";

const data: PageData = JSON.parse(element("trace").textContent!);
const marks = unpackMarks(data);
const openWaits = marks.filter(({ state }) => state === "open");
const hiddenKinds = new Set<Kind>();
const filterBox = element<HTMLInputElement>("filter");

showHeading(data, marks);
showSummary(data.nodes);
showView("summary");
showLegend(data.kinds, marks, (kind, isShown) => {
  if (isShown) hiddenKinds.delete(kind);
  else hiddenKinds.add(kind);
  setFilter(filterBox.value);
});
showOpenWaits(openWaits, (wait) => {
  showView("diagram");
  if (Number.isNaN(wait.top)) clearFilter();
  diagram.reveal(wait, wait.bottom);
});

const diagram = new Diagram(marks, data.nodes);
listenToCommands(diagram);
listenToPointer(diagram, (node) => setFilter(toggleNode(filterBox.value, node)));
filterBox.addEventListener("input", () => setFilter(filterBox.value));
// Whoever opens the trace of a run that was stopped wants to know why.
if (openWaits.length > 0) diagram.view.moveTo(Infinity);

function setFilter(query: string): void {
  if (filterBox.value !== query) filterBox.value = query;
  const matches = parseFilter(query);
  diagram.filter((mark) => !hiddenKinds.has(mark.kind) && matches(mark));
}

function clearFilter(): void {
  for (const box of element("legend").querySelectorAll("input")) box.checked = true;
  hiddenKinds.clear();
  setFilter("");
}
