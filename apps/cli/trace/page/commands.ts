/// <reference lib="dom" />
// What the keys do. A button does what the key in its `data-key` does.
import type { Diagram } from "./diagram.ts";
import { element, showView } from "./panels.ts";

const PAN_STEP = 60;
const ZOOM_STEP = 1.6;
/** To scale, normal zoom gives a microsecond two pixels. */
const NORMAL_PIXELS_PER_NS = 0.002;
const SUMMARY_KEYS = ["s", "d"];

const isOnSummary = (): boolean => document.body.dataset.view === "summary";

export function listenToCommands(diagram: Diagram): void {
  const commands = listCommands(diagram);
  const run = (key: string): void => {
    commands.get(key)!();
    diagram.repaint();
  };
  for (const button of document.querySelectorAll<HTMLElement>("[data-key]")) {
    button.addEventListener("click", () => run(button.dataset.key!));
  }
  for (const button of document.querySelectorAll<HTMLElement>("button[data-view]")) {
    button.addEventListener("click", () => showView(button.dataset.view === "summary" ? "summary" : "diagram"));
  }
  // The summary keeps the browser's own keys for scrolling.
  const applies = (key: string): boolean => isOnSummary() ? SUMMARY_KEYS.includes(key) : commands.has(key);
  document.addEventListener("keydown", (event) => {
    if (event.target === element("filter")) {
      if (event.key === "Enter" || event.key === "Escape") diagram.canvas.focus();
    } else if (applies(event.key) && !event.ctrlKey && !event.metaKey && !event.altKey) {
      event.preventDefault();
      run(event.key);
    }
  });
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => diagram.refresh());
}

function listCommands(diagram: Diagram): Map<string, () => void> {
  const { view } = diagram;
  const page = (): number => view.height - view.header - PAN_STEP;
  return new Map(Object.entries({
    "ArrowUp": () => view.pan(0, -PAN_STEP),
    "ArrowDown": () => view.pan(0, PAN_STEP),
    "ArrowLeft": () => view.pan(-PAN_STEP, 0),
    "ArrowRight": () => view.pan(PAN_STEP, 0),
    "PageUp": () => view.pan(0, -page()),
    "PageDown": () => view.pan(0, page()),
    "Home": () => view.moveTo(-Infinity),
    "End": () => view.moveTo(Infinity),
    "+": () => view.zoom(ZOOM_STEP),
    "=": () => view.zoom(ZOOM_STEP),
    "-": () => view.zoom(1 / ZOOM_STEP),
    "0": () => view.fit(),
    "1": () => view.zoom((diagram.layout.axis === "steps" ? 1 : NORMAL_PIXELS_PER_NS) / view.scale),
    "j": () => diagram.step(1),
    "k": () => diagram.step(-1),
    "Escape": () => diagram.select(undefined),
    "/": () => element("filter").focus(),
    "s": () => showView(isOnSummary() ? "diagram" : "summary"),
    "t": () => toggleAxis(diagram),
    "d": () => toggleTheme(diagram),
  }));
}

function toggleAxis(diagram: Diagram): void {
  const toScale = diagram.layout.axis === "steps";
  diagram.setAxis(toScale ? "time" : "steps");
  element("to-scale").ariaPressed = `${toScale}`;
}

function toggleTheme(diagram: Diagram): void {
  const { style } = document.documentElement;
  const isDark = style.colorScheme ? style.colorScheme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  style.colorScheme = isDark ? "light" : "dark";
  diagram.refresh();
}
