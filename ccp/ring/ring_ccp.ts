// The ring emulator's CCP and interrupt line, for threads and for processes alike.
//
// A node polls only the rings that have been busy, so idle peers cost it nothing. The writer of any other ring sets
// its bit in the node's block and rings the doorbell, and pays for a wake-up only if the node is asleep.
import {
  type Ccp,
  type CcpListener,
  type Interrupts,
  NO_NEWS,
  OTHER_NEWS,
  type PacketMemory,
  type RxBuffer,
  type Transmitter,
} from "../../hal/mod.ts";
import { FAILED, LEFT } from "../departures.ts";
import { hostClock } from "../platform/clock.ts";
import { Napper } from "../nap.ts";
import type { Board } from "./board.ts";
import { Bell, DOORBELL, nodeBlock, NodeState, PENDING, PENDING_WORDS } from "./layout.ts";
import { RingReader, RingWriter } from "./ring.ts";

/** A ring that has been empty this many times, while another was not, is no longer polled. */
const EMPTY_POLLS_MAX = 4096;

export class RingCcp implements Ccp, Interrupts, RxBuffer {
  readonly nodeId: number;
  readonly nodeCount: number;
  readonly pollable: boolean = navigator.hardwareConcurrency > 1;
  readonly rxBuffer: RxBuffer = this;
  readonly memory: PacketMemory;
  from = 0;
  readonly #name: string;
  readonly #board: Board;
  readonly #words: Int32Array;
  readonly #block: number;
  readonly #writers = new Map<number, RingWriter>();
  readonly #readers = new Map<number, RingReader>();
  readonly #down = new Set<number>();
  readonly #watched: RingReader[] = [];
  readonly #blocked: RingWriter[] = [];
  readonly #release: () => void;
  /** The index in `#watched` of the ring that `peek` looked at last. */
  #turn = 0;
  #handler: (() => void) | undefined = undefined;
  /** A sleep outlasts masking, and serves the next unmasking too. */
  #sleep: Promise<void> | undefined = undefined;
  readonly #napper = new Napper((limitMs) => {
    this.#board.sleeper.block(this.#block + DOORBELL, Bell.Asleep, limitMs);
    return Atomics.load(this.#words, this.#block + DOORBELL) !== Bell.Asleep;
  });
  #isNapDue = false;
  #isAwaited = false;

  /** `release` frees the memory, once nothing of this node can touch it. */
  constructor(name: string, board: Board, nodeId: number, release: () => void) {
    this.nodeId = nodeId;
    this.nodeCount = board.nodeCount;
    this.memory = board.memory;
    this.#name = name;
    this.#board = board;
    this.#words = board.words;
    this.#block = nodeBlock(nodeId);
    this.#release = release;
  }

  transmitter(peer: number): Transmitter {
    let writer = this.#writers.get(peer);
    if (writer === undefined) {
      this.#writers.set(peer, writer = new RingWriter(this.#board, this.nodeId, peer, this.#onBlocked));
    }
    return writer;
  }

  receive(listener: CcpListener): number {
    let work = Atomics.load(this.#words, this.#block + DOORBELL) === Bell.Rung ? this.#answerBell(listener) : 0;
    const watched = this.#watched;
    for (let i = watched.length - 1; i >= 0; i--) {
      const reader = watched[i];
      const count = reader.drain(listener);
      work += count;
      if (count > 0) reader.emptyPolls = 0;
      else if (watched.length > 1 && ++reader.emptyPolls > EMPTY_POLLS_MAX) watched.splice(i, 1)[0].unwatch();
    }
    return this.#blocked.length === 0 ? work : work + this.#reportRoom(listener);
  }

  peek(): number {
    if (this.#blocked.length > 0 || this.#words[this.#block + DOORBELL] !== Bell.Awake) return OTHER_NEWS;
    const watched = this.#watched;
    for (let left = watched.length; left > 0; left--) {
      if (++this.#turn >= watched.length) this.#turn = 0;
      const reader = watched[this.#turn];
      if (!reader.hasPacket()) continue;
      this.from = reader.peer;
      return reader.next;
    }
    return NO_NEWS;
  }

  pop(): void {
    const reader = this.#watched[this.#turn];
    reader.emptyPolls = 0;
    reader.pop();
  }

  /** What is in a ring outlives its writer. */
  flush(): Promise<void> {
    return Promise.resolve();
  }

  async close(orderly: boolean): Promise<void> {
    this.#handler = undefined;
    this.#board.markDown(this.nodeId, orderly ? NodeState.Left : NodeState.Failed);
    // That rang this node's bell too.
    this.#board.sleeper.keepAlive(true);
    await this.#sleep;
    this.#board.sleeper.keepAlive(false);
    this.#release();
  }

  stats(): Record<string, unknown> {
    return { name: this.#name, wakeUps: this.#board.wakeUps };
  }

  unmask(handler: () => void): void {
    this.#handler = handler;
    while (this.#watched.length > 0) this.#watched.pop()!.unwatch();
    for (const writer of this.#blocked) writer.askForRoom();
    const bell = Atomics.compareExchange(this.#words, this.#block + DOORBELL, Bell.Awake, Bell.Asleep);
    if (bell === Bell.Rung) return queueMicrotask(this.#interruptIfRung);
    if (this.#isNapDue) return;
    this.#isNapDue = this.#napper.wanted();
    // A turn later the program has done all that it can, so a nap holds up none of its microtasks.
    if (this.#isNapDue) hostClock.nextTurn(this.#nap);
    else this.#fallAsleep();
  }

  mask(): void {
    this.#handler = undefined;
    Atomics.compareExchange(this.#words, this.#block + DOORBELL, Bell.Asleep, Bell.Awake);
  }

  keepAlive(on: boolean): void {
    this.#isAwaited = on;
    this.#board.sleeper.keepAlive(on);
  }

  #fallAsleep(): void {
    this.#sleep ??= this.#board.sleeper.sleep(this.#block + DOORBELL, Bell.Asleep).then(this.#woken);
  }

  readonly #nap = (): void => {
    this.#isNapDue = false;
    if (this.#handler === undefined) return;
    if (this.#isAwaited && this.#napper.nap()) this.#interruptIfRung();
    else this.#fallAsleep();
  };

  readonly #onBlocked = (writer: RingWriter): void => {
    writer.isBlocked = true;
    this.#blocked.push(writer);
    // A node that is awake polls for room. One that is asleep has not asked for it, so it must get up and do so.
    if (this.#handler !== undefined) this.#board.signal(this.nodeId, this.nodeId);
  };

  readonly #woken = (): void => {
    this.#sleep = undefined;
    this.#interruptIfRung();
  };

  readonly #interruptIfRung = (): void => {
    const handler = this.#handler;
    if (handler === undefined) return;
    if (Atomics.load(this.#words, this.#block + DOORBELL) === Bell.Asleep) return this.unmask(handler);
    this.#handler = undefined;
    handler();
  };

  /** The bell is cleared before the bits are read, so a bit that is set meanwhile rings it again. */
  #answerBell(listener: CcpListener): number {
    const words = this.#words;
    Atomics.store(words, this.#block + DOORBELL, Bell.Awake);
    for (let i = 0; i < PENDING_WORDS && i * 32 < this.nodeCount; i++) {
      for (let bits = Atomics.exchange(words, this.#block + PENDING + i, 0); bits !== 0; bits &= bits - 1) {
        const peer = i * 32 + 31 - Math.clz32(bits & -bits);
        if (peer !== this.nodeId && !this.#down.has(peer)) this.#attend(peer, listener);
      }
    }
    return 1;
  }

  #attend(peer: number, listener: CcpListener): void {
    let reader = this.#readers.get(peer);
    if (reader === undefined) this.#readers.set(peer, reader = new RingReader(this.#board, this.nodeId, peer));
    const state = this.#board.stateOf(peer);
    if (state === NodeState.Up) {
      if (reader.isWatched) return;
      reader.watch();
      this.#watched.push(reader);
      return;
    }
    // The state was read first, so all that the peer ever sent is in the ring now.
    reader.drain(listener);
    this.#down.add(peer);
    remove(this.#watched, reader);
    remove(this.#blocked, this.#writers.get(peer));
    listener.down(peer, state === NodeState.Left ? LEFT : FAILED);
  }

  #reportRoom(listener: CcpListener): number {
    const blocked = this.#blocked;
    let count = 0;
    // Backwards, because a writer that fills its ring again goes back on the end.
    for (let i = blocked.length - 1; i >= 0; i--) {
      const writer = blocked[i];
      if (!writer.hasRoom()) continue;
      blocked[i] = blocked[blocked.length - 1];
      blocked.pop();
      writer.isBlocked = false;
      listener.room(writer.peer);
      count++;
    }
    return count;
  }
}

function remove<T>(items: T[], item: T | undefined): void {
  const index = items.indexOf(item!);
  if (index >= 0) items.splice(index, 1);
}
