// The ring link: the ring emulator on a SharedArrayBuffer, between worker threads.
import { type Hal, PACKETS_ONLY } from "../../hal/mod.ts";
import { hostClock } from "../platform/clock.ts";
import { Board, type Sleeper } from "./board.ts";
import { machineBytes, NodeState } from "./layout.ts";
import { libcObstacle, openLibc } from "./libc.ts";
import { RingCcp } from "./ring_ccp.ts";
import { SingleCopyDma } from "./single_copy.ts";

const KEEP_ALIVE_MS = 2 ** 31 - 1;

class ThreadSleeper implements Sleeper {
  readonly #words: Int32Array;
  /** `Atomics.waitAsync` does not keep Deno's event loop open, so a timer does. */
  #timer: ReturnType<typeof setInterval> | undefined = undefined;

  constructor(memory: SharedArrayBuffer) {
    this.#words = new Int32Array(memory);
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
    if (on) {
      this.#timer ??= setInterval(() => {}, KEEP_ALIVE_MS);
    } else if (this.#timer !== undefined) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    }
  }
}

/** The memory of a new machine, to be posted to each of its workers. */
export function createRingMemory(nodeCount: number, firstCount?: number): SharedArrayBuffer {
  const memory = new SharedArrayBuffer(machineBytes(nodeCount));
  Board.format(memory, nodeCount, firstCount);
  return memory;
}

/** One node's HAL. DMA is a single copy on Linux with FFI allowed, unless `singleCopy` is false. */
export function openRing(memory: SharedArrayBuffer, nodeId: number, singleCopy = true): Hal {
  const board = new Board(memory, new ThreadSleeper(memory));
  const libc = singleCopy && libcObstacle() === undefined ? openLibc() : undefined;
  const ccp = new RingCcp("ring", board, nodeId, () => libc?.close());
  const dma = libc === undefined ? PACKETS_ONLY : new SingleCopyDma(board, nodeId, libc);
  return { ccp, interrupts: ccp, dma, clock: hostClock };
}

/** Tells the other nodes that one has failed, unless it has closed. Call it before the worker is terminated. */
export function markRingNodeDown(memory: SharedArrayBuffer, nodeId: number): void {
  new Board(memory, new ThreadSleeper(memory)).markDown(nodeId, NodeState.Failed);
}
