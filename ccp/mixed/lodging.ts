// How the nodes of one run find each other on a host. Each tries to open a door of the same name: the first makes the
// memory, and the rest knock. No host name or process id is trusted, only that the door is there to be reached.
import { hostClock } from "../platform/clock.ts";
import { RING_NODES_MAX } from "../ring/layout.ts";
import { createShmMachine, type ShmMachine } from "../ring/shm.ts";
import { knock } from "../ring/shm_door.ts";
import type { DoorKey } from "./door_key.ts";
import { offer, type Share } from "./sharing.ts";

/** A door is there a moment before it can be knocked on, and its owner may die. */
const RETRY_MS = 2;

export interface Applicant {
  readonly nodeId: number;
  readonly nodeCount: number;
  readonly key: DoorKey;
  readonly signal: AbortSignal;
}

export interface Lodging extends Share {
  readonly ownerId: number;
  /** Lets nobody else in, and from now on marks the death of any of these nodes in the memory, at its index. */
  settle(sharers: readonly number[]): void;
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
  const visit = await knock(key.doorName, key.request(nodeId), signal);
  if (visit === undefined) return undefined;
  const ownerId = visit.answer as number, deaths = new Deaths(visit.memory);
  visit.ownerGone.then(() => deaths.add(ownerId));
  return { ownerId, memory: visit.memory, settle: (sharers) => deaths.settle(sharers), close: visit.close };
}

function own({ nodeId, nodeCount, key }: Applicant): Lodging | undefined {
  const seatCount = Math.min(nodeCount, RING_NODES_MAX);
  const memory = createShmMachine(seatCount), deaths = new Deaths(memory);
  let guestCount = 0;
  const share = offer(memory, key.doorName, (request) => {
    const guestId = key.guestOf(request);
    if (++guestCount >= seatCount) throw new Error(`at most ${RING_NODES_MAX} nodes of a host share memory`);
    return { answer: nodeId, onGone: () => deaths.add(guestId) };
  });
  return share && {
    ...share,
    ownerId: nodeId,
    settle(sharers) {
      share.lock();
      deaths.settle(sharers);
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
