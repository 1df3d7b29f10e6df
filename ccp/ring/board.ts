import { type Departure, MEMBER_NUMBERS, PacketMemory } from "../../hal/mod.ts";
import { ABSENT, FAILED, LEFT } from "../departures.ts";
import {
  Bell,
  DOORBELL,
  FIRST_COUNT,
  firstPin,
  headerBytes,
  HISTORY,
  HISTORY_HOLDERS,
  HOLDER,
  IS_OPEN,
  NODE_COUNT,
  nodeBlock,
  NODES_UP,
  NodeState,
  PENDING,
  RING_BYTES,
  ringByteOffset,
  STATE_BITS,
} from "./layout.ts";

/** Sleeping and waking on a word of the machine's memory. Threads and processes do it differently. */
export interface Sleeper {
  /** Resolves when woken, or at once if the word no longer holds `value`. May also resolve for no reason. */
  sleep(word: number, value: number): Promise<unknown>;
  /** The same, but blocks the thread, for at most `limitMs`. */
  block(word: number, value: number, limitMs: number): void;
  wake(word: number): void;
  keepAlive(on: boolean): void;
}

/** Backs a range of the memory with pages, before anyone touches it. Throws if there are none. */
export type Commit = (byteOffset: number, byteLength: number) => void;

export interface BoardFormat {
  /** Lets a test start the rings' serial numbers just short of a wrap. */
  readonly firstCount?: number;
  /** An open machine starts with node 0 alone. */
  readonly isOpen?: boolean;
}

const STATE_MASK = (1 << STATE_BITS) - 1;

/** A machine's shared memory: who is in the machine, and the signals that any node, or the launcher, may raise. */
export class Board {
  /** All but the rings. */
  readonly words: Int32Array;
  readonly nodeCount: number;
  readonly firstCount: number;
  readonly isOpen: boolean;
  readonly sleeper: Sleeper;
  /** How often this thread has had to wake a sleeping node. */
  wakeUps = 0;
  readonly #commit: Commit | undefined;

  constructor(buffer: ArrayBufferLike, sleeper: Sleeper, commit?: Commit) {
    this.nodeCount = new Int32Array(buffer, 0, NODE_COUNT + 1)[NODE_COUNT];
    this.words = new Int32Array(buffer, 0, headerBytes(this.nodeCount) / 4);
    this.firstCount = this.words[FIRST_COUNT];
    this.isOpen = this.words[IS_OPEN] === 1;
    this.sleeper = sleeper;
    this.#commit = commit;
  }

  /** Prepares zeroed memory. */
  static format(buffer: ArrayBufferLike, nodeCount: number, { firstCount = 0, isOpen }: BoardFormat = {}): void {
    const words = new Int32Array(buffer, 0, headerBytes(nodeCount) / 4);
    words[NODE_COUNT] = nodeCount;
    words[FIRST_COUNT] = firstCount;
    words[IS_OPEN] = isOpen ? 1 : 0;
    words[NODES_UP] = isOpen ? 1 : nodeCount;
    for (let place = 0; place < nodeCount; place++) {
      // A place that nobody has held looks as if the holder before its first had gone.
      const holder = isOpen && place > 0 ? holderWord(place - nodeCount, NodeState.Left) : holderWord(place);
      words[nodeBlock(place) + HOLDER] = holder;
    }
  }

  get nodesUp(): number {
    return this.words[NODES_UP];
  }

  placeOf(member: number): number {
    return member % this.nodeCount;
  }

  /** Each ring has a view of its own, so that offsets stay small. */
  ring(from: number, to: number): PacketMemory {
    return new PacketMemory(this.words.buffer, ringByteOffset(this.nodeCount, from, to), RING_BYTES);
  }

  commitRing(from: number, to: number): void {
    this.#commit?.(ringByteOffset(this.nodeCount, from, to), RING_BYTES);
  }

  isUp(member: number): boolean {
    return this.#holderWord(this.placeOf(member)) === holderWord(member);
  }

  /** The member who was admitted to the place last, whether it is up or not. */
  lastHolderOf(place: number): number {
    return this.#holderWord(place) >> STATE_BITS;
  }

  /** The number of the place's holder, or of its next one if it has none. All before that have gone. */
  firstNotGone(place: number): number {
    const word = this.#holderWord(place);
    return (word >> STATE_BITS) + ((word & STATE_MASK) === NodeState.Up ? 0 : this.nodeCount);
  }

  /** For a member that is not up. */
  departureOf(member: number): Departure {
    const word = this.#holderWord(this.placeOf(member));
    if (word === holderWord(member, NodeState.Left)) return LEFT;
    if (word === holderWord(member, NodeState.Failed)) return FAILED;
    const holdersSince = ((word >> STATE_BITS) - member) / this.nodeCount;
    if (holdersSince <= 0 || holdersSince >= HISTORY_HOLDERS) return ABSENT;
    const [index, bit] = this.#historyBit(member);
    return Atomics.load(this.words, index) & bit ? LEFT : FAILED;
  }

  /** Gives a place to a new member. Only node 0 does, and only once the last holder can touch this memory no more. */
  admit(member: number): void {
    const place = this.placeOf(member), block = nodeBlock(place);
    const word = this.#holderWord(place), last = word >> STATE_BITS;
    if ((word & STATE_MASK) === NodeState.Up || member <= last || member >= MEMBER_NUMBERS) {
      throw new Error(`Cannot admit member ${member}: its place is not free for it, after member ${last}`);
    }
    if (last >= 0) {
      const [index, bit] = this.#historyBit(last);
      if ((word & STATE_MASK) === NodeState.Left) Atomics.or(this.words, index, bit);
      else Atomics.and(this.words, index, ~bit);
      this.words.fill(0, firstPin(this.nodeCount, place), firstPin(this.nodeCount, place + 1));
    }
    this.words.fill(0, block + DOORBELL, block + HOLDER);
    Atomics.add(this.words, NODES_UP, 1);
    Atomics.store(this.words, block + HOLDER, holderWord(member));
  }

  /** The first word on a member's end stands. A second call only repeats the news, in case the first was cut short. */
  markDown(member: number, state: NodeState): void {
    const place = this.placeOf(member), up = holderWord(member);
    const was = Atomics.compareExchange(this.words, nodeBlock(place) + HOLDER, up, holderWord(member, state));
    if (was === up) Atomics.sub(this.words, NODES_UP, 1);
    for (let other = 0; other < this.nodeCount; other++) {
      if (other !== place && (this.#holderWord(other) & STATE_MASK) !== NodeState.Up) continue;
      this.#ringBell(place, other);
      // Always, because the node may have been killed between ringing a bell and waking its sleeper.
      this.sleeper.wake(nodeBlock(other) + DOORBELL);
    }
  }

  /** Tells the place `to` that `from` has a packet for it, has made room, or is down. */
  signal(from: number, to: number): void {
    const bell = this.#ringBell(from, to);
    if (bell !== Bell.Asleep && bell !== Bell.Napping) return;
    this.wakeUps++;
    this.sleeper.wake(nodeBlock(to) + DOORBELL);
  }

  /** The bit is set before the bell. */
  #ringBell(from: number, to: number): Bell {
    const block = nodeBlock(to);
    Atomics.or(this.words, block + PENDING + (from >> 5), 1 << (from & 31));
    return Atomics.exchange(this.words, block + DOORBELL, Bell.Rung);
  }

  #holderWord(place: number): number {
    return Atomics.load(this.words, nodeBlock(place) + HOLDER);
  }

  #historyBit(member: number): [index: number, bit: number] {
    const slot = Math.floor(member / this.nodeCount) % HISTORY_HOLDERS;
    return [nodeBlock(this.placeOf(member)) + HISTORY + (slot >> 5), 1 << (slot & 31)];
  }
}

function holderWord(member: number, state = NodeState.Up): number {
  return member << STATE_BITS | state;
}
