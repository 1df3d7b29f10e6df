/** The moment of something that has not happened. */
export const NEVER = Infinity;

/** The promises of docs/reliability.md, and what every run must end with. */
export type Promised =
  | "order"
  | "exactly once"
  | "no loss"
  | "buffers"
  | "buffering"
  | "sync means taken"
  | "withdrawn"
  | "no head-of-line blocking"
  | "every wait ends"
  | "true errors"
  | "exit loses nothing"
  | "busy is not dead"
  | "down stays down"
  | "multicast"
  | "names"
  | "places"
  | "roster"
  | "all comes home";

export class Violation extends Error {
  override name = "Violation";

  constructor(promised: Promised, what: string) {
    super(`${promised}: ${what}`);
  }
}

/** Puts all that happens in a run in one order, and boils it down to a digest and counters. */
export class Journal {
  readonly counters: Record<string, number> = {};
  readonly #print: ((line: string) => void) | undefined;
  #moment = 0;
  #digest = 0;

  constructor(print?: (line: string) => void) {
    this.#print = print;
  }

  get digest(): string {
    return (this.#digest >>> 0).toString(16).padStart(8, "0");
  }

  /** Returns the event's moment: a number that is greater than that of any event before it. */
  note(nowMs: number, event: string): number {
    this.#print?.(`${nowMs.toFixed(3).padStart(10)} ${event}`);
    this.absorb(nowMs * 1000);
    this.absorb(event.length);
    return ++this.#moment;
  }

  absorb(value: number): void {
    this.#digest = Math.imul(this.#digest << 5 | this.#digest >>> 27, 0x01000193) ^ value;
  }

  count(name: string, amount = 1): void {
    this.counters[name] = (this.counters[name] ?? 0) + amount;
  }
}
