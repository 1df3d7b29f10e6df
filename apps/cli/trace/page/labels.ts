/// <reference lib="dom" />
// Text on the canvas: cut to fit, and left out where it would cover other text.
import type { Mark } from "./marks.ts";
import { clamp, type Viewport } from "./viewport.ts";

/** Gives the colour of a CSS variable in the present theme. */
export type Palette = (variable: string) => string;

export interface Label {
  readonly mark: Mark;
  readonly text: string;
  readonly colour: string;
  /** The text is to the right of `x` (1), to its left (-1), or centred on it (0), as far as there is room. */
  readonly x: number;
  readonly direction: number;
  readonly y: number;
  /** Light on its colour. */
  readonly isBadge?: boolean;
}

export interface Box {
  readonly mark: Mark;
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

export const FONT = '12px system-ui, "Segoe UI", "Liberation Sans", sans-serif';
const TEXT_WIDTH_MAX = 420;
const CHARACTERS_MAX = 120;
const DISTANCE = 7;

/** Earlier labels win. Returns where each one that was painted is. */
export function paintLabels(
  context: CanvasRenderingContext2D,
  view: Viewport,
  palette: Palette,
  labels: readonly Label[],
): Box[] {
  const boxes: Box[] = [];
  context.font = FONT;
  context.textAlign = "left";
  for (const label of labels) {
    const { mark, isBadge, colour } = label;
    const [padding, height] = isBadge ? [7, 20] : [2, 15];
    if (label.y < view.header - height || label.y > view.height + height) continue;
    if (label.x < view.left || label.x > view.width) continue;
    const text = shorten(context, label.text, TEXT_WIDTH_MAX);
    const width = context.measureText(text).width + 2 * padding;
    const box = { mark, x: placeBeside(label, width, view), y: label.y - height / 2, width, height };
    if (boxes.some((other) => overlaps(box, other))) continue;
    boxes.push(box);
    // The ground keeps the text readable over the lines that cross it.
    context.fillStyle = palette(isBadge ? colour : "--paper");
    context.beginPath();
    context.roundRect(box.x, box.y, width, height, 4);
    context.fill();
    context.fillStyle = palette(isBadge ? "--paper" : colour);
    context.fillText(text, box.x + padding, label.y + 0.5);
  }
  return boxes;
}

/** The text, or as much of it as fits with an ellipsis. */
export function shorten(context: CanvasRenderingContext2D, text: string, widthMax: number): string {
  if (text.length <= CHARACTERS_MAX && context.measureText(text).width <= widthMax) return text;
  let characters = [...text.slice(0, 2 * CHARACTERS_MAX)].slice(0, CHARACTERS_MAX);
  for (;;) {
    const shortened = `${characters.join("")}…`;
    const width = context.measureText(shortened).width;
    if (width <= widthMax || characters.length === 0) return shortened;
    characters = characters.slice(0, Math.max(0, characters.length * widthMax / width));
  }
}

function placeBeside({ x, direction }: Label, width: number, view: Viewport): number {
  if (direction === 0) return clamp(x - width / 2, view.left, view.width - width);
  const [before, after] = [x - DISTANCE - width, x + DISTANCE];
  const goesAfter = direction > 0 ? after + width <= view.width : before < view.left;
  return clamp(goesAfter ? after : before, view.left, view.width - width);
}

function overlaps(a: Box, b: Box): boolean {
  return a.y < b.y + b.height && b.y < a.y + a.height && a.x < b.x + b.width && b.x < a.x + a.width;
}
