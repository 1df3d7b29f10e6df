// Which part of the diagram is on the canvas, and where. Lengths are CSS pixels unless they are the layout's.
import type { Layout } from "./layout.ts";

const COLUMN_MIN = 12;
const ROOMY_COLUMN_MIN = 64;
const COLUMN_MAX = 380;
const SCALE_MAX = 4;
/** Room above the first mark and below the last. */
const MARGIN = 24;

export class Viewport {
  /** The room that the rulers take. */
  readonly left: number;
  readonly header: number;
  width = 0;
  height = 0;
  /** Pixels for each unit of the layout. */
  scale = 1;
  /** The layout's y at the lower edge of the header. */
  top = -Infinity;
  readonly #columnMin: number;
  #layoutHeight = 0;
  #columns = new Map<number, number>();
  #shiftX = 0;

  constructor(left: number, header: number, columnMin = COLUMN_MIN) {
    this.#columnMin = columnMin;
    this.left = left;
    this.header = header;
  }

  get bottom(): number {
    return this.top + this.#room / this.scale;
  }

  get nodes(): number[] {
    return [...this.#columns.keys()];
  }

  get columnWidth(): number {
    return clamp((this.width - this.left) / this.#columns.size, this.#columnMin, COLUMN_MAX);
  }

  /** Whether a column has room for no more than its node's number. */
  get isCrowded(): boolean {
    return this.columnWidth < ROOMY_COLUMN_MIN;
  }

  get #room(): number {
    return this.height - this.header;
  }

  get #fittingScale(): number {
    return Math.max(1, this.#room - 2 * MARGIN) / Math.max(1, this.#layoutHeight);
  }

  show(layout: Layout, nodes: readonly number[]): void {
    this.#layoutHeight = layout.height;
    this.#columns = new Map(nodes.map((node, column) => [node, column]));
  }

  resize(width: number, height: number): void {
    this.width = width;
    this.height = height;
    this.pan(0, 0);
  }

  xOf(node: number): number {
    const spare = Math.max(0, this.width - this.left - this.#columns.size * this.columnWidth);
    return this.left + spare / 2 + (this.#columns.get(node)! + 0.5) * this.columnWidth - this.#shiftX;
  }

  yOf(layoutY: number): number {
    return this.header + (layoutY - this.top) * this.scale;
  }

  pan(byX: number, byY: number): void {
    const margin = MARGIN / this.scale;
    this.top = clamp(this.top + byY / this.scale, -margin, this.#layoutHeight + margin - this.#room / this.scale);
    this.#shiftX = clamp(this.#shiftX + byX, 0, this.#columns.size * this.columnWidth - this.width + this.left);
  }

  /** What is at `aboutY` on the canvas stays there. */
  zoom(factor: number, aboutY = this.header + this.#room / 2): void {
    const anchor = this.top + (aboutY - this.header) / this.scale;
    this.#setScale(this.scale * factor);
    this.moveTo(anchor - (aboutY - this.header) / this.scale);
  }

  moveTo(top: number): void {
    this.top = top;
    this.pan(0, 0);
  }

  centreOn(layoutY: number): void {
    this.moveTo(layoutY - this.#room / this.scale / 2);
  }

  fit(top = 0, bottom = this.#layoutHeight): void {
    this.#setScale((this.#room - 2 * MARGIN) / (bottom - top));
    this.centreOn((top + bottom) / 2);
  }

  #setScale(scale: number): void {
    this.scale = clamp(scale, Math.min(1, this.#fittingScale), SCALE_MAX);
  }
}

/** The lower bound wins if they cross. */
export function clamp(value: number, low: number, high: number): number {
  return Math.max(low, Math.min(high, value));
}
