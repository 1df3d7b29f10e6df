import type { Machine } from "./machine.ts";
import { awake, fail, kill } from "./mishaps.ts";
import type { SimulatedNode } from "./node.ts";

const JOIN_TRIES = 4;

/** The comings and goings of an open machine. Each begins a while after the last has found a place, or sooner. */
export class Turnover {
  #left: number;
  #joining = 0;

  constructor(
    private readonly machine: Machine,
    private readonly close: (node: SimulatedNode) => void,
    private readonly welcome: (node: SimulatedNode) => void,
  ) {
    this.#left = machine.plan.turnovers;
    this.#next();
  }

  get isOver(): boolean {
    return this.#left + this.#joining === 0;
  }

  #next(): void {
    const { random, network, plan: { steps, thinkMs }, nodes: [node0] } = this.machine;
    if (this.#left === 0) return;
    network.after(random.fraction() * steps * thinkMs, async () => {
      const leaver = random.pickAny(awake(this.machine).filter((node) => node.isOpen && node !== node0));
      if (leaver !== undefined && random.chance(0.85)) this.#remove(leaver);
      const joined = this.#join();
      if (random.chance(0.7)) await joined;
      this.#left = node0.isOpen ? this.#left - 1 : 0;
      this.#next();
    });
  }

  #remove(node: SimulatedNode): void {
    const { machine } = this, { random, nodes: [node0] } = machine;
    if (random.chance(0.4)) return this.close(node);
    if (random.chance(0.3)) return void fail(machine, node);
    kill(machine, node);
    // As for a node that it spawned. The place is then used again while the others still deal with its last holder.
    if (random.chance(0.7)) node0.after(0, () => node0.isGone || machine.owner!.declareDown(node.id, "was killed"));
  }

  async #join(): Promise<void> {
    const { machine } = this, { network, plan: { latencyMs, silenceMs } } = machine;
    this.#joining++;
    for (let tries = 1; tries <= JOIN_TRIES; tries++) {
      const node = await machine.join();
      if (typeof node === "object") this.welcome(node);
      if (node !== "overloaded") break;
      machine.journal.count("joins refused");
      await new Promise<void>((resolve) => network.after(tries < JOIN_TRIES - 1 ? 10 * latencyMs : silenceMs, resolve));
    }
    this.#joining--;
  }
}
