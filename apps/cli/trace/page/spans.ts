// Finds the marks in a band of the diagram with bounded work, however many there are and however long each is.
import type { Mark } from "./marks.ts";

/** The first index below `length` that passes, given that all after it pass too; or else `length`. */
export function firstIndex(length: number, passes: (index: number) => boolean): number {
  let low = 0;
  for (let high = length; low < high;) {
    const middle = low + high >>> 1;
    if (passes(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

export interface Found {
  readonly marks: Mark[];
  /** False if there were too many, and these are a sample. */
  readonly isAll: boolean;
}

export class Spans {
  /** For each block of 1, 2, 4... marks in a row, the one that reaches furthest down. */
  readonly #levels: (readonly Mark[])[];

  /** The marks are in the order of their tops. */
  constructor(marks: readonly Mark[]) {
    this.#levels = [marks];
    for (let below = marks; below.length > 1; this.#levels.push(below)) {
      const blocks: Mark[] = [];
      for (let index = 0; index < below.length; index += 2) {
        const [first, second = first] = [below[index], below[index + 1]];
        blocks.push(second.bottom > first.bottom ? second : first);
      }
      below = blocks;
    }
  }

  /** Those that come in from above have a budget of their own, so that they cannot crowd out the rest. */
  find(top: number, bottom: number, budget: number): Found {
    const marks = this.#levels[0];
    const start = firstIndex(marks.length, (index) => marks[index].top >= top);
    const end = firstIndex(marks.length, (index) => marks[index].top > bottom);
    const found = new Set<Mark>();
    const hasAllAbove = this.#collect(0, start, top, budget / 4, found);
    const hasAllWithin = this.#collect(start, end, top, budget, found);
    return { marks: [...found], isAll: hasAllAbove && hasAllWithin };
  }

  /** Halves the blocks that reach `top` until they are single marks, or would be too many. */
  #collect(start: number, end: number, top: number, budget: number, found: Set<Mark>): boolean {
    let level = this.#levels.length;
    let blocks = [0];
    while (level > 0) {
      const below = level - 1;
      const halves = blocks.flatMap((block) => [2 * block, 2 * block + 1]).filter((block) =>
        block << below < end && block + 1 << below > start && this.#levels[below][block].bottom >= top
      );
      if (halves.length > budget) break;
      blocks = halves;
      level = below;
    }
    for (const block of blocks) {
      // Traffic is periodic, so the same place in each block might show only the messages that go one way.
      const scattered = (block << level) + (Math.imul(block, 0x9e3779b1) >>> 8) % (1 << level);
      for (const mark of [this.#levels[level][block], this.#levels[0][scattered]]) {
        if (mark?.bottom >= top) found.add(mark);
      }
    }
    return level === 0;
  }
}
