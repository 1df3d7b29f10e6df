// The sizes, timeouts and aborts that a run's programs choose.
import { EAGER_BYTES_MAX } from "../../kernel/mod.ts";
import { BODY_BYTES_MAX } from "../../kernel/packets/system_header.ts";
import type { Patience } from "./calls.ts";
import type { Machine } from "./machine.ts";
import type { SimulatedNode } from "./node.ts";

/** This keeps a seed cheap. Once it is spent, messages are short. */
const BUDGET_BYTES = 500_000;

export class Temper {
  readonly #machine: Machine;
  readonly #impatience: number;
  readonly #largeness: number;
  #bytesLeft = BUDGET_BYTES;

  constructor(machine: Machine) {
    this.#machine = machine;
    this.#impatience = machine.random.pick([0, 0.1, 0.3, 0.7]);
    this.#largeness = machine.random.pick([0, 0.05, 0.2, 0.5]);
  }

  /** About as long as a round trip, so that what comes after it races with an answer. */
  raceMs(): number {
    const { random, plan } = this.#machine;
    return random.pick([0, 1, 2, 3, 4, 10, 100]) * plan.latencyMs * (0.5 + random.fraction());
  }

  patience(node: SimulatedNode, impatience: number = this.#impatience): Patience | undefined {
    const { random, nowMs } = this.#machine;
    if (!random.chance(impatience)) return undefined;
    const waitMs = this.raceMs();
    if (random.chance(0.6)) return { timeout: waitMs };
    const controller = new AbortController();
    node.after(waitMs, () => controller.abort({ reason: "enough" }));
    return { signal: controller.signal, abortMs: nowMs + waitMs };
  }

  /** Favours the edges: of a packet, and of what may go on credit. */
  length(largeness: number = this.#largeness): number {
    const { random } = this.#machine;
    if (this.#bytesLeft <= 0 || !random.chance(largeness)) return random.integer(0, random.pick([8, 40, 300]));
    const length = random.pick([
      random.integer(0, BODY_BYTES_MAX),
      random.integer(1, 3) * BODY_BYTES_MAX + random.integer(-1, 1),
      random.integer(0, 10 * BODY_BYTES_MAX),
      random.integer(0, 10 * BODY_BYTES_MAX),
      random.pick([EAGER_BYTES_MAX, EAGER_BYTES_MAX + 1, random.integer(0, 2 * EAGER_BYTES_MAX)]),
    ]);
    this.#bytesLeft -= length;
    return length;
  }

  /** Of a message that takes much credit. */
  eagerLength(): number {
    const length = this.#bytesLeft <= 0 ? 8 : this.#machine.random.integer(EAGER_BYTES_MAX / 4, EAGER_BYTES_MAX);
    this.#bytesLeft -= length;
    return length;
  }

  /** Of a buffer for a receive. Some are too small. */
  capacity(): number {
    const { random } = this.#machine;
    return random.chance(0.2) ? random.integer(0, 3000) : this.#largeness === 0 ? 400 : 10 * BODY_BYTES_MAX;
  }
}
