import { startNode } from "../../apps/runtime/node.ts";
import type { Ccp, Departure, Hal } from "../../hal/mod.ts";
import type { Kernel, Node } from "../../kernel/mod.ts";
import { NEVER } from "./journal.ts";
import type { Host } from "./network.ts";

/** The part of `Kernel.stats` that the simulator reads. */
export interface Stats {
  packets: { total: number; free: number; lent: number };
  ports: number;
  waiting: { receives: number; sends: number; requests: number };
  sent: { offers: number };
  received: { copied: number };
  dma: { singleCopies: number; packets: number };
  system: { multicastThreads: number; names?: number; namesSought?: number };
  drops: Record<string, number>;
  credit: Record<number, { held: number; lent: number }>;
  nodesDown: number[];
  link: { resent: number; malformed: number; peers: number; popped?: number };
}

/** What has passed between a link and its kernel, by member number. Counters go by place, and so cannot tell. */
export class Wiretap {
  readonly addressed: Set<number> = new Set();
  readonly departures: Map<number, Departure> = new Map();
  /** The first packet of each peer, and the end of each that has sent one. */
  readonly changes: { member: number; event: "up" | "left" | "failed" }[] = [];

  constructor(ccp: Ccp) {
    const receive = ccp.receive.bind(ccp), transmitter = ccp.transmitter.bind(ccp), senders = new Set<number>();
    ccp.transmitter = (member) => (this.addressed.add(member), transmitter(member));
    ccp.receive = (listener) =>
      receive({
        room: (member) => listener.room(member),
        packet: (member, memory, offset, length) => {
          if (!senders.has(member)) this.changes.push({ member, event: "up" });
          senders.add(member);
          listener.packet(member, memory, offset, length);
        },
        down: (member, departure) => {
          if (senders.delete(member)) this.changes.push({ member, event: departure.orderly ? "left" : "failed" });
          if (!this.departures.has(member)) this.departures.set(member, departure);
          listener.down(member, departure);
        },
      });
  }
}

/** A real node, and what has been done to it. */
export class SimulatedNode {
  /** Its member number, which no other node ever has. Its `place` is its kernel's node id. */
  readonly id: number;
  readonly place: number;
  readonly running: Node;
  readonly kernel: Kernel;
  crashedAt = NEVER;
  /** When `close` was called, and the time from which that call may have given up. */
  closedAt = NEVER;
  closeDueMs = Infinity;
  /** When a later holder of its place was on the roster. */
  replacedAt = NEVER;
  halted = false;
  pausedUntilMs = 0;
  /** The end of its latest pause without signs of life. */
  stoppedUntilMs = 0;
  /** The nodes that it could not hear, or that could not hear it, for long enough to be declared down. */
  readonly severed: Set<SimulatedNode> = new Set();

  constructor(readonly host: Host, readonly tap: Wiretap, hal: Hal, poolPackets: number | undefined) {
    this.running = startNode(hal, { poolPackets });
    this.kernel = this.running.kernel;
    this.place = this.kernel.nodeId;
    this.id = hal.ccp.member ?? this.place;
    this.running.halted.then(() => this.halted = true);
  }

  get crashed(): boolean {
    return this.crashedAt !== NEVER;
  }

  get isOpen(): boolean {
    return !this.crashed && this.closedAt === NEVER;
  }

  get isGone(): boolean {
    return this.crashed || this.halted;
  }

  get stats(): Stats {
    return this.kernel.stats() as unknown as Stats;
  }

  takesForFailed(node: SimulatedNode): boolean {
    return this.tap.departures.get(node.id)?.orderly === false;
  }

  /** A timer of the node's program: it waits out a pause, and dies in a crash. */
  after(delayMs: number, task: () => void): void {
    this.host.clock.after(delayMs, () => this.crashed || task());
  }
}
