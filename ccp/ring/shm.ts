// The shm link: the ring emulator on memory that is mapped into several processes.
//
// A launcher's nodes open its memory through /proc, which only the same user may do. Others are handed it at a door
// (shm_door.ts). They sleep on futexes, as `Atomics.wait` refuses such memory.
import type { Hal } from "../../hal/mod.ts";
import { openLibc } from "../platform/ffi.ts";
import { processId } from "../platform/runtime.ts";
import { Board, type Sleeper } from "./board.ts";
import { machineBytes, NodeState } from "./layout.ts";
import { type Libc, openLibc as openRingLibc } from "./libc.ts";
import { ringHal } from "./ring_hal.ts";
import { type FileAddress, type Mapping, ShmFile } from "./shm_file.ts";

const SYMBOLS = { prctl: { parameters: ["i32", "usize", "usize", "usize", "usize"], result: "i32" } } as const;
const PR_SET_PTRACER = 0x59616d61;
const FUTEX_WAIT = 0;
const FUTEX_WAKE = 1;
/** A node may block while an earlier sleep of its own still stands. */
const SLEEPERS_MAX = 2;

/** How a node finds its launcher's memory. It is plain JSON, and no secret. */
export interface ShmAddress {
  readonly file: FileAddress;
  readonly nodeCount: number;
  readonly creatorId: number;
}

class FutexSleeper implements Sleeper {
  readonly #call = Deno.build.arch === "aarch64" ? 98 : 202;
  readonly libc: Libc = openRingLibc();
  readonly #base: Deno.PointerObject;
  readonly #pointers = new Map<number, Deno.PointerValue>();
  readonly #limit = new Int32Array(new ArrayBuffer(16));
  readonly #limitPointer = Deno.UnsafePointer.of(this.#limit);

  constructor({ base }: Mapping) {
    this.#base = base as unknown as Deno.PointerObject;
  }

  sleep(word: number, value: number): Promise<unknown> {
    return this.libc.symbols.futexAsync(this.#call, this.#pointerTo(word), FUTEX_WAIT, value, null);
  }

  block(word: number, value: number, limitMs: number): void {
    // The nanoseconds of a `struct timespec`.
    this.#limit[2] = limitMs * 1e6;
    this.libc.symbols.futex(this.#call, this.#pointerTo(word), FUTEX_WAIT, value, this.#limitPointer);
  }

  wake(word: number): void {
    this.libc.symbols.futex(this.#call, this.#pointerTo(word), FUTEX_WAKE, SLEEPERS_MAX, null);
  }

  /** A sleep in progress always keeps the process alive, until the node closes. */
  keepAlive(): void {}

  close(): void {
    this.libc.close();
  }

  #pointerTo(word: number): Deno.PointerValue {
    if (!this.#pointers.has(word)) this.#pointers.set(word, Deno.UnsafePointer.offset(this.#base, 4 * word));
    return this.#pointers.get(word)!;
  }
}

/** One hold on a machine's memory, which lasts while any process has one. */
export class ShmMachine {
  readonly file: ShmFile;
  readonly board: Board;
  /** Its id in this PID namespace, or 0. */
  readonly creatorId: number;
  readonly sleeper: FutexSleeper;
  readonly #mapping: Mapping;

  /** Takes over the file, and closes it if it throws. */
  constructor(file: ShmFile, creatorId: number, format?: (buffer: ArrayBuffer) => void) {
    try {
      this.#mapping = file.map();
    } catch (error) {
      file.close();
      throw error;
    }
    format?.(this.#mapping.buffer);
    this.file = file;
    this.creatorId = creatorId;
    this.sleeper = new FutexSleeper(this.#mapping);
    this.board = new Board(this.#mapping.buffer, this.sleeper);
  }

  /** Good until `close`. */
  get address(): ShmAddress {
    return { file: this.file.address(), nodeCount: this.board.nodeCount, creatorId: this.creatorId };
  }

  /** Tells the other nodes that one has failed, unless it has closed. Call it whenever a node's process ends. */
  readonly markDown = (nodeId: number): void => this.board.markDown(nodeId, NodeState.Failed);

  close(): void {
    this.sleeper.close();
    this.#mapping.unmap();
    this.file.close();
  }
}

/** Throws an Error whose message names the cause. */
export function createShmMachine(nodeCount: number, firstCount?: number): ShmMachine {
  const file = ShmFile.create(machineBytes(nodeCount), machineBytes(nodeCount));
  return new ShmMachine(file, processId(), (buffer) => Board.format(buffer, nodeCount, { firstCount }));
}

/** Takes over a descriptor that the machine's creator has passed to this process. */
export function adoptShmMachine(descriptor: number, nodeCount: number, creatorId: number): ShmMachine {
  return new ShmMachine(ShmFile.adopt(descriptor, machineBytes(nodeCount)), creatorId);
}

/** One node's HAL, which has a hold of its own on the memory. Throws an Error whose message names the cause. */
export function openShm(source: ShmAddress | ShmMachine, nodeId: number): Hal {
  const file = source instanceof ShmMachine
    ? source.file.duplicate()
    : ShmFile.find(source.file, machineBytes(source.nodeCount));
  const machine = new ShmMachine(file, source.creatorId);
  allowSingleCopies(source.creatorId);
  return ringHal(machine.board, nodeId, { name: "shm", release: () => machine.close() });
}

/** Under Yama, lets that process and its descendants, and no others, read this one. Elsewhere it fails, harmlessly. */
export function allowSingleCopies(ancestorId: number): void {
  openLibc(SYMBOLS).prctl(PR_SET_PTRACER, BigInt(ancestorId), 0n, 0n, 0n);
}
