// How the nodes of one run find each other on a host. Each tries to open a door of the same name: the first makes the
// memory, and the rest knock. No host name or process id is trusted, only that the door is there to be reached.
import { createHmac, timingSafeEqual } from "node:crypto";
import { hostClock } from "../platform/clock.ts";
import { RING_NODES_MAX } from "../ring/layout.ts";
import { createShmMachine, type ShmMachine } from "../ring/shm.ts";
import { knock, openDoor } from "../ring/shm_door.ts";

/** A door is there a moment before it can be knocked on, and its owner may die. */
const RETRY_MS = 2;

export interface Applicant {
  readonly nodeId: number;
  readonly nodeCount: number;
  /** Follows from the secret and the run. It names the door, and proves a guest. */
  readonly key: Uint8Array;
  readonly signal: AbortSignal;
}

/** A node's share in its host's memory. */
export interface Lodging {
  readonly ownerId: number;
  readonly memory: ShmMachine;
  /** Lets nobody else in, and from now on marks the death of any of these nodes in the memory, at its index. */
  settle(sharers: readonly number[]): void;
  close(): void;
}

/** Rejects with an Error whose message says why this node cannot share memory. */
export async function lodge(applicant: Applicant): Promise<Lodging> {
  for (;;) {
    const lodging = await visit(applicant) ?? own(applicant);
    if (lodging !== undefined) return lodging;
    await new Promise<void>((resolve) => hostClock.after(RETRY_MS, resolve));
    applicant.signal.throwIfAborted();
  }
}

async function visit({ nodeId, key, signal }: Applicant): Promise<Lodging | undefined> {
  const visit = await knock(sign(key, "door"), [nodeId, sign(key, `guest ${nodeId}`)], signal);
  if (visit === undefined) return undefined;
  const ownerId = visit.answer as number, deaths = new Deaths(visit.memory);
  visit.ownerGone.then(() => deaths.add(ownerId));
  return { ownerId, memory: visit.memory, settle: (sharers) => deaths.settle(sharers), close: visit.close };
}

function own({ nodeId, nodeCount, key }: Applicant): Lodging | undefined {
  const seatCount = Math.min(nodeCount, RING_NODES_MAX);
  const memory = createShmMachine(seatCount), deaths = new Deaths(memory);
  let guestCount = 0;
  let door: ReturnType<typeof openDoor>;
  try {
    door = openDoor(sign(key, "door"), memory, (request) => {
      const [guestId, proof] = request as [number, string];
      if (!isSame(proof, sign(key, `guest ${guestId}`))) throw new Error("the secret is wrong");
      if (++guestCount >= seatCount) throw new Error(`at most ${RING_NODES_MAX} nodes of a host share memory`);
      return { answer: nodeId, onGone: () => deaths.add(guestId) };
    });
  } finally {
    if (door === undefined) memory.close();
  }
  return door && {
    ownerId: nodeId,
    memory,
    settle(sharers) {
      door.lock();
      deaths.settle(sharers);
    },
    close() {
      door.close();
      memory.close();
    },
  };
}

/** A node can die before the seats are known. */
class Deaths {
  readonly #memory: ShmMachine;
  readonly #nodes: number[] = [];
  #sharers: readonly number[] = [];

  constructor(memory: ShmMachine) {
    this.#memory = memory;
  }

  add(node: number): void {
    this.#nodes.push(node);
    this.#mark(node);
  }

  settle(sharers: readonly number[]): void {
    this.#sharers = sharers;
    for (const node of this.#nodes) this.#mark(node);
  }

  #mark(node: number): void {
    if (this.#sharers.includes(node)) this.#memory.markDown(this.#sharers.indexOf(node));
  }
}

function sign(key: Uint8Array, text: string): string {
  return createHmac("sha256", key).update(text).digest("hex");
}

function isSame(given: unknown, expected: string): boolean {
  const [a, b] = [String(given), expected].map((text) => new TextEncoder().encode(text));
  return a.length === b.length && timingSafeEqual(a, b);
}
