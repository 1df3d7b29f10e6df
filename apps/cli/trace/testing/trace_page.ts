// Opens trace pages in headless Chromium, and watches what they paint.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Browser, Page } from "playwright-core";

export const CHROMIUM: string | undefined = (Deno.env.get("PATH") ?? "").split(delimiter)
  .flatMap((folder) => ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name)))
  .find((path) => existsSync(path));

export type Box = readonly [left: number, top: number, right: number, bottom: number];

/** The last painting of the diagram. */
export interface Painting {
  /** In the window's coordinates. */
  readonly texts: { readonly text: string; readonly x: number; readonly y: number; readonly box: Box }[];
  /** All that it filled anything with, as "#rrggbb". */
  readonly colours: string[];
  /** How many lines, areas and texts it took. */
  readonly shapes: number;
}

const WATCH_CANVAS = `
  for (const name of ["reset", "stroke", "fill", "fillRect", "fillText"]) {
    const original = CanvasRenderingContext2D.prototype[name];
    CanvasRenderingContext2D.prototype[name] = function (...args) {
      const { canvas } = this;
      if (name === "reset") canvas.painting = { texts: [], colours: [], shapes: 0 };
      else canvas.painting.shapes++;
      if (name.startsWith("fill")) canvas.painting.colours.push(this.fillStyle);
      if (name === "fillText") {
        const { left, top } = canvas.getBoundingClientRect();
        const [text, x, y, ink] = [args[0], left + args[1], top + args[2], this.measureText(args[0])];
        const box = [
          x - ink.actualBoundingBoxLeft, y - ink.actualBoundingBoxAscent,
          x + ink.actualBoundingBoxRight, y + ink.actualBoundingBoxDescent,
        ];
        canvas.painting.texts.push({ text, x, y, box });
      }
      return original.apply(this, args);
    };
  }`;
const NEXT_PAINTING = `new Promise((resolve) =>
  requestAnimationFrame(() => requestAnimationFrame(() => resolve(document.getElementById("canvas").painting))))`;

export async function openBrowser(): Promise<Browser> {
  if (CHROMIUM === undefined) throw new Error("Cannot test the trace page: chromium is not on PATH");
  const { chromium } = await import("playwright-core");
  return await chromium.launch({ executablePath: CHROMIUM, args: ["--disable-gpu", "--disable-quic"] });
}

export class TracePage {
  readonly page: Page;
  /** Errors, console output, and requests for anything but the file. */
  readonly problems: string[] = [];

  private constructor(page: Page) {
    this.page = page;
    page.on("pageerror", (error) => this.problems.push(error.message));
    page.on("console", (message) => this.problems.push(message.text()));
    page.on("request", (request) => request.isNavigationRequest() || this.problems.push(request.url()));
  }

  static async create(browser: Browser): Promise<TracePage> {
    const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, offline: true });
    page.setDefaultTimeout(120_000);
    await page.addInitScript(WATCH_CANVAS);
    return new TracePage(page);
  }

  async open(path: string): Promise<void> {
    await this.page.goto(pathToFileURL(path).href);
  }

  painting(): Promise<Painting> {
    return this.page.evaluate(NEXT_PAINTING);
  }

  async texts(): Promise<string[]> {
    return (await this.painting()).texts.map(({ text }) => text);
  }

  /** A point on the text, or undefined if it is not on the canvas. */
  async find(wanted: string): Promise<{ x: number; y: number } | undefined> {
    return (await this.painting()).texts.find(({ text }) => text === wanted);
  }

  async press(...keys: string[]): Promise<void> {
    for (const key of keys) await this.page.keyboard.press(key);
  }
}
