// The ring link: the ring emulator on a SharedArrayBuffer, between worker threads.
import type { Hal, Timer } from "../../hal/mod.ts";
import { holdEventLoop } from "../platform/clock.ts";
import { Board, type BoardFormat, type Sleeper } from "./board.ts";
import { headerBytes, machineBytes, NodeState, RING_NODES_MAX } from "./layout.ts";
import { ringHal } from "./ring_hal.ts";

class ThreadSleeper implements Sleeper {
  readonly #words: Int32Array;
  /** `Atomics.waitAsync` does not keep the event loop open, so a timer does. */
  #hold: Timer | undefined = undefined;

  constructor(memory: SharedArrayBuffer) {
    this.#words = new Int32Array(memory, 0, Math.min(memory.byteLength, headerBytes(RING_NODES_MAX)) / 4);
  }

  sleep(word: number, value: number): Promise<unknown> {
    return Promise.resolve(Atomics.waitAsync(this.#words, word, value).value);
  }

  block(word: number, value: number, limitMs: number): void {
    Atomics.wait(this.#words, word, value, limitMs);
  }

  wake(word: number): void {
    Atomics.notify(this.#words, word);
  }

  keepAlive(on: boolean): void {
    if (!on) this.#hold?.cancel();
    this.#hold = on ? this.#hold ?? holdEventLoop() : undefined;
  }
}

/** The memory of a new machine, to be posted to each of its workers. */
export function createRingMemory(nodeCount: number, format?: BoardFormat): SharedArrayBuffer {
  const memory = new SharedArrayBuffer(machineBytes(nodeCount));
  Board.format(memory, nodeCount, format);
  return memory;
}

/** One node's HAL. DMA is a single copy on Linux with FFI allowed, unless `singleCopy` is false. */
export function openRing(memory: SharedArrayBuffer, member: number, singleCopy = true): Hal {
  return ringHal(boardIn(memory), member, { name: "ring", singleCopy });
}

/** Gives a place in an open machine to a new member. The thread of its last holder must have exited. */
export function admitRingNode(memory: SharedArrayBuffer, member: number): void {
  boardIn(memory).admit(member);
}

/** Tells the other nodes that one has failed, unless it has closed. Call it before the worker is terminated. */
export function markRingNodeDown(memory: SharedArrayBuffer, member: number): void {
  boardIn(memory).markDown(member, NodeState.Failed);
}

function boardIn(memory: SharedArrayBuffer): Board {
  return new Board(memory, new ThreadSleeper(memory));
}
