// The record of `nodes` and `nodeEvents`. Each must tell what node 0's link has said, from some moment of the call on.
import type { NodeEvent, WaitOptions } from "../../kernel/mod.ts";
import type { Calls, Patience, Target } from "./calls.ts";
import { Violation } from "./journal.ts";
import type { InTouch, Machine } from "./machine.ts";
import type { SimulatedNode } from "./node.ts";

interface Reader {
  readonly node: SimulatedNode;
  /** How many changes node 0 knew of when it began. */
  readonly knownCount: number;
  readonly events: string[];
  hasEnded: boolean;
}

export class Roster {
  readonly #readers: Reader[] = [];

  constructor(private readonly machine: Machine, private readonly calls: Calls, private readonly server: Target) {}

  list(node: SimulatedNode, patience?: Patience): void {
    const knownCount = this.#knownCount(node), start = (options?: WaitOptions) => node.kernel.nodes(options);
    this.calls.make({ node, verb: "nodes", target: this.server, patience }, start, (call, places) => {
      if (places === undefined || this.#stories(knownCount).some(({ present }) => `${present}` === `${places}`)) return;
      throw new Violation("roster", `${call} lists ${places}`);
    });
  }

  /** The reader dawdles, so that changes come between its requests. */
  async follow(node: SimulatedNode, dawdleMs: () => number): Promise<void> {
    const reader: Reader = { node, knownCount: this.#knownCount(node), events: [], hasEnded: false };
    const { machine } = this, node0 = this.server.node;
    let farewell: NodeEvent["event"] | undefined;
    this.#readers.push(reader);
    for await (const { node: place, event } of node.kernel.nodeEvents()) {
      if (node.crashed) return;
      machine.note(`node ${node.id} reads: place ${place} ${event}`);
      machine.journal.count(`events ${event}`);
      if (place === 0 && event !== "up") farewell = event;
      else reader.events.push(`${place} ${event}`);
      if (this.#unread(reader) === Infinity) throw new Violation("roster", `node ${node.id} has read ${reader.events}`);
      await new Promise<void>((resolve) => node.after(dawdleMs(), resolve));
    }
    reader.hasEnded = true;
    const hasCause = farewell === "failed" ? machine.maySeemDown(node, node0) : !(farewell ? node0 : node).isOpen;
    if (!hasCause) throw new Violation("roster", `node ${node.id}'s events ended without cause`);
  }

  /** Names a reader that should have heard more, or have ended. */
  behind(inTouch: InTouch): string | undefined {
    const node0 = this.server.node;
    const late = this.#readers.find((reader) =>
      !reader.hasEnded && !reader.node.crashed &&
      (!reader.node.isOpen || node0.isGone || !inTouch(reader.node, node0) || this.#unread(reader) > 0)
    );
    return late && `node ${late.node.id} still waits for events, after ${late.events}`;
  }

  /** Node 0's own request can overtake the news in its Rx buffer. */
  #knownCount(asker: SimulatedNode): number {
    return asker === this.server.node && this.machine.plan.rxBuffer ? 0 : this.server.node.tap.changes.length;
  }

  /** Infinity if what it has read is not the start of any true story. */
  #unread({ knownCount, events }: Reader): number {
    const fitting = this.#stories(knownCount).filter((story) => events.every((event, i) => event === story.events[i]));
    return Math.min(...fitting.map((story) => story.events.length - events.length));
  }

  /** For each moment from so many changes on: the places that were held, and all that a new reader should read. */
  #stories(knownCount: number): { present: number[]; events: string[] }[] {
    const { nodeCount } = this.machine.plan, { changes } = this.server.node.tap, members = new Set([0]);
    const lines = changes.map(({ member, event }) => `${member % nodeCount} ${event}`), stories = [];
    for (let count = 0; count <= changes.length; count++) {
      const present = [...members].map((member) => member % nodeCount).sort((a, b) => a - b);
      stories.push({ present, events: [...present.map((place) => `${place} up`), ...lines.slice(count)] });
      if (count < changes.length) members[changes[count].event === "up" ? "add" : "delete"](changes[count].member);
    }
    return stories.slice(knownCount);
  }
}
