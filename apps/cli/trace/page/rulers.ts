/// <reference lib="dom" />
// What the marks are read against: lifelines and pauses behind them, times to the left, and nodes above.
import { FONT, type Palette, shorten } from "./labels.ts";
import { type Layout, PAUSE_ROW } from "./layout.ts";
import type { PageNode } from "./marks.ts";
import type { Viewport } from "./viewport.ts";
import { formatDuration, formatTime } from "./wording.ts";

export const TIMES_WIDTH = 96;
export const HEADER_HEIGHT = 50;
const TICK_DISTANCE_MIN = 48;

export class Rulers {
  readonly #context: CanvasRenderingContext2D;
  readonly #view: Viewport;
  readonly #palette: Palette;
  readonly #nodes: Map<number, PageNode>;

  constructor(context: CanvasRenderingContext2D, view: Viewport, palette: Palette, nodes: readonly PageNode[]) {
    this.#context = context;
    this.#view = view;
    this.#palette = palette;
    this.#nodes = new Map(nodes.map((node) => [node.id, node]));
  }

  paintBehind(layout: Layout): void {
    const view = this.#view;
    const pauseHeight = Math.max(1, PAUSE_ROW * Math.min(1, view.scale));
    for (const { y } of layout.pauses) this.#fill("--panel", 0, view.yOf(y) - pauseHeight / 2, view.width, pauseHeight);
    for (const { id, fullNs } of this.#nodesInView()) {
      // A lifeline ends where its node's record does.
      const end = fullNs === null ? view.height : Math.min(view.height, view.yOf(layout.yAt(fullNs)));
      this.#fill("--line", Math.round(view.xOf(id)) - 0.5, 0, 1, Math.max(0, end));
    }
  }

  paintInFront(layout: Layout): void {
    this.#paintTimes(layout);
    this.#paintHeader();
  }

  nodeAt(x: number, y: number): PageNode | undefined {
    const view = this.#view;
    if (y > view.header || x < view.left) return undefined;
    return this.#nodesInView().find(({ id }) => Math.abs(view.xOf(id) - x) <= view.columnWidth / 2);
  }

  #nodesInView(): PageNode[] {
    const view = this.#view;
    return view.nodes.filter((id) => view.xOf(id) >= view.left && view.xOf(id) <= view.width)
      .map((id) => this.#nodes.get(id)!);
  }

  #paintTimes(layout: Layout): void {
    const view = this.#view;
    this.#fill("--panel", 0, 0, view.left, view.height);
    this.#context.font = FONT;
    this.#context.textAlign = "right";
    const takenYs: number[] = [];
    const write = (text: string, colour: string, layoutY: number): boolean => {
      const y = view.yOf(layoutY);
      if (y < view.header + 6 || takenYs.some((taken) => Math.abs(taken - y) < 18)) return false;
      takenYs.push(y);
      this.#write(text, colour, view.left - 8, y, view.left - 10);
      return true;
    };
    for (const { y, durationNs } of layout.pauses) write(`${formatDuration(durationNs)} later`, "--ink", y);
    const step = roundUp(TICK_DISTANCE_MIN / view.scale);
    const last = Math.min(view.bottom, layout.height);
    for (let y = Math.max(0, Math.floor(view.top / step) * step); y <= last && layout.marks.length > 0; y += step) {
      const [at, stepNs] = layout.axis === "time" ? [y, step] : [layout.snap(y), undefined];
      if (!write(formatTime(layout.timeAt(at), stepNs), "--muted", at)) continue;
      this.#fill("--line", view.left - 4, Math.round(view.yOf(at)), 4, 1);
    }
  }

  #paintHeader(): void {
    const [context, view] = [this.#context, this.#view];
    this.#fill("--panel", 0, 0, view.width, view.header);
    this.#fill("--line", 0, view.header - 1, view.width, 1);
    context.font = FONT;
    context.textAlign = "right";
    this.#write("time ↓", "--muted", view.left - 8, view.header - 14);
    context.textAlign = "center";
    for (const { id, portNames } of this.#nodesInView()) {
      const x = view.xOf(id);
      if (view.isCrowded) {
        // Neighbours take turns on two lines, so that every number has room.
        const isRaised = view.columnWidth < 28 && view.nodes.indexOf(id) % 2 === 1;
        this.#write(`${id}`, "--ink", x, view.header - (isRaised ? 31 : 14));
        continue;
      }
      context.font = `bold ${FONT.replace("12px", "14px")}`;
      this.#write(`node ${id}`, "--ink", x, portNames.length > 0 ? 17 : view.header / 2);
      context.font = FONT;
      this.#write(shorten(context, portNames.slice(0, 20).join("  "), view.columnWidth - 16), "--muted", x, 36);
    }
  }

  #fill(colour: string, x: number, y: number, width: number, height: number): void {
    this.#context.fillStyle = this.#palette(colour);
    this.#context.fillRect(x, y, width, height);
  }

  #write(text: string, colour: string, x: number, y: number, widthMax?: number): void {
    this.#context.fillStyle = this.#palette(colour);
    this.#context.fillText(text, x, y, widthMax);
  }
}

/** To 1, 2 or 5 times a power of ten. */
function roundUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 5, 10].find((digit) => digit * power >= value)! * power;
}
