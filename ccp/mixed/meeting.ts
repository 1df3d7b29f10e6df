// How the nodes of a closed machine agree on who shares memory with whom. It takes three packets over the far link,
// before any kernel runs:
//
//   node 0 -> each   a nonce, from which the nodes of this run find each other on their hosts
//   each -> node 0   whose memory it has mapped
//   node 0 -> each   all who have mapped that memory
//
// So two nodes use memory only if both have it, and one list tells them both.
import {
  type CcpListener,
  CONTENT_OFFSET,
  type Departure,
  type Hal,
  NO_ROOM,
  type PacketMemory,
} from "../../hal/mod.ts";
import { LinkError } from "../udp/mod.ts";
import { Backlog } from "./backlog.ts";

export const NONCE_WORDS = 4;
/** Node 0 stays this long to resend its last packets. It cannot wait for good, as the others may be computing. */
const RESENDING_MS = 1000;
/** The others stay this long, so that their link acknowledges that packet. */
const ACKNOWLEDGING_MS = 2;

export interface MeetingOptions {
  /** Random, and used only on node 0. */
  readonly nonce: Int32Array;
  /** Resolves with the id of the node whose memory this one has mapped, or else with its own. */
  findMemory(nonce: Int32Array): Promise<number>;
  readonly signal?: AbortSignal;
}

export interface Agreement {
  /** The nodes that share memory with this one, itself included, in ascending order. */
  readonly sharers: readonly number[];
  /** What the far link has reported meanwhile that is the kernel's. */
  readonly backlog: Backlog;
}

/** Rejects with a `LinkError` if node 0 goes down, or with the signal's reason. */
export async function meet(far: Hal, options: MeetingOptions): Promise<Agreement> {
  const exchange = new Exchange(far, options.signal);
  try {
    const sharers = await (far.ccp.nodeId === 0 ? chair : attend)(exchange, far, options);
    return { sharers, backlog: exchange.backlog };
  } finally {
    exchange.end();
  }
}

async function chair(exchange: Exchange, { ccp }: Hal, { nonce, findMemory }: MeetingOptions): Promise<number[]> {
  const others = Array.from({ length: ccp.nodeCount - 1 }, (_, index) => index + 1);
  for (const node of others) exchange.send(node, nonce);
  const owners = new Map([[0, await findMemory(nonce)]]);
  for (const node of others) {
    const answer = await exchange.next(node);
    if (answer instanceof Int32Array) owners.set(node, answer[0]);
  }
  const nodesByOwner = Map.groupBy(owners.keys(), (node) => owners.get(node));
  const sharersOf = (node: number): number[] => nodesByOwner.get(owners.get(node))!;
  for (const node of others) if (owners.has(node)) exchange.send(node, sharersOf(node));
  await exchange.linger(RESENDING_MS, ccp.flush());
  return sharersOf(0);
}

async function attend(exchange: Exchange, { ccp }: Hal, { findMemory }: MeetingOptions): Promise<number[]> {
  const hear = async (): Promise<Int32Array> => {
    const words = await exchange.next(0);
    if (words instanceof Int32Array) return words;
    throw new LinkError("boot-failed", `Cannot join the machine as node ${ccp.nodeId}: node 0 ${words.reason}`);
  };
  exchange.send(0, [await findMemory(await hear())]);
  const sharers = [...await hear()];
  if (!sharers.includes(ccp.nodeId) || sharers.some((node, i) => node <= (sharers[i - 1] ?? -1))) {
    throw new LinkError("boot-failed", `Cannot join the machine as node ${ccp.nodeId}: node 0 runs another link`);
  }
  await exchange.linger(ACKNOWLEDGING_MS);
  return sharers;
}

/** Drives the far link as a kernel would. The first packets from a node are the meeting's, and the rest are kept. */
class Exchange implements CcpListener {
  readonly backlog = new Backlog();
  readonly #far: Hal;
  readonly #signal: AbortSignal | undefined;
  readonly #heard = new Map<number, Int32Array[]>();
  readonly #takenCounts = new Map<number, number>();
  readonly #departures = new Map<number, Departure>();
  #onNews: () => void = () => {};

  constructor(far: Hal, signal: AbortSignal | undefined) {
    this.#far = far;
    this.#signal = signal;
    signal?.addEventListener("abort", this.#listen);
    far.interrupts.keepAlive(true);
    this.#listen();
  }

  /** There is room for so few packets, unless the node is down. */
  send(node: number, words: ArrayLike<number>): void {
    const transmitter = this.#far.ccp.transmitter(node), at = transmitter.claim();
    if (at === NO_ROOM) return;
    transmitter.memory.words.set(words, (at + CONTENT_OFFSET) >> 2);
    transmitter.send(4 * words.length);
  }

  /** The node's next packet, or how it went. */
  async next(node: number): Promise<Int32Array | Departure> {
    const index = this.#takenCounts.get(node) ?? 0;
    this.#takenCounts.set(node, index + 1);
    for (;;) {
      this.#signal?.throwIfAborted();
      const news = this.#heard.get(node)?.[index] ?? this.#departures.get(node);
      if (news !== undefined) return news;
      await new Promise<void>((resolve) => this.#onNews = resolve);
    }
  }

  /** Keeps the link going for `limitMs`, or until `done`. */
  linger(limitMs: number, done?: Promise<void>): Promise<void> {
    return new Promise((resolve) => {
      const timer = this.#far.clock.after(limitMs, resolve);
      done?.then(() => timer.cancel()).then(resolve);
    });
  }

  end(): void {
    this.#signal?.removeEventListener("abort", this.#listen);
    this.#far.interrupts.mask();
    this.#far.interrupts.keepAlive(false);
  }

  packet(from: number, memory: PacketMemory, offset: number, length: number): void {
    const heard = this.#heard.get(from) ?? [];
    const expected = this.#far.ccp.nodeId === 0 ? 1 : from === 0 ? 2 : 0;
    if (heard.length === expected) return this.backlog.packet(from, memory, offset, length);
    const start = (offset + CONTENT_OFFSET) >> 2;
    this.#heard.set(from, [...heard, memory.words.slice(start, start + (length >> 2))]);
  }

  room(): void {}

  down(peer: number, departure: Departure): void {
    this.#departures.set(peer, departure);
    this.backlog.down(peer, departure);
  }

  readonly #listen = (): void => {
    this.#far.interrupts.unmask(this.#listen);
    while (this.#far.ccp.receive(this) > 0);
    this.#onNews();
  };
}
