// The shm link: the ring emulator on memory that is mapped into several processes.
//
// The memory is an anonymous file of the launcher's. It has no name to leave behind, and the nodes open it through
// /proc, which only the same user may do. They sleep on futexes, as `Atomics.wait` refuses such memory.
import type { Hal } from "../../hal/mod.ts";
import { hostClock } from "../platform/clock.ts";
import { Board, type Sleeper } from "./board.ts";
import { machineBytes, NodeState } from "./layout.ts";
import { cString, errorText, type Libc, libcObstacle, openLibc } from "./libc.ts";
import { RingCcp } from "./ring_ccp.ts";
import { SingleCopyDma } from "./single_copy.ts";

const MFD_CLOEXEC = 1;
const O_RDWR_CLOEXEC = 0o2000002;
const OWNER_READ_WRITE = 0o600;
const PROT_READ_WRITE = 3;
const MAP_SHARED = 1;
const RLIMIT_FSIZE = 1;
const PR_SET_PTRACER = 0x59616d61;
const SYS_FUTEX = Deno.build.arch === "aarch64" ? 98 : 202;
const FUTEX_WAIT = 0;
const FUTEX_WAKE = 1;
/** A node may block while an earlier sleep of its own still stands. */
const SLEEPERS_MAX = 2;

/** How a node finds the memory. It is plain JSON, and no secret. */
export interface ShmAddress {
  readonly processId: number;
  readonly descriptor: number;
  readonly nodeCount: number;
}

/** The launcher's hold on a machine's memory. Keep it until every node has started. */
export interface ShmMachine {
  readonly address: ShmAddress;
  /** Tells the other nodes that one has failed, unless it has closed. Call it whenever a node's process ends. */
  markDown(nodeId: number): void;
  close(): void;
}

class Mapping implements Sleeper {
  readonly buffer: ArrayBuffer;
  readonly #libc: Libc;
  readonly #base: Deno.PointerObject;
  readonly #pointers = new Map<number, Deno.PointerValue>();
  readonly #limit = new Int32Array(new ArrayBuffer(16));
  readonly #limitPointer = Deno.UnsafePointer.of(this.#limit);

  constructor(libc: Libc, descriptor: number, length: number) {
    const address = libc.symbols.mmap(null, BigInt(length), PROT_READ_WRITE, MAP_SHARED, descriptor, 0n);
    if (address === -1n) throw new Error(`Cannot map ${length} bytes of shared memory: ${errorText(libc)}`);
    this.#libc = libc;
    this.#base = Deno.UnsafePointer.create(address)!;
    this.buffer = Deno.UnsafePointerView.getArrayBuffer(this.#base, length);
  }

  sleep(word: number, value: number): Promise<unknown> {
    return this.#libc.symbols.futexAsync(SYS_FUTEX, this.#pointerTo(word), FUTEX_WAIT, value, null);
  }

  block(word: number, value: number, limitMs: number): void {
    // The nanoseconds of a `struct timespec`.
    this.#limit[2] = limitMs * 1e6;
    this.#libc.symbols.futex(SYS_FUTEX, this.#pointerTo(word), FUTEX_WAIT, value, this.#limitPointer);
  }

  wake(word: number): void {
    this.#libc.symbols.futex(SYS_FUTEX, this.#pointerTo(word), FUTEX_WAKE, SLEEPERS_MAX, null);
  }

  /** A sleep in progress always keeps the process alive, until the node closes. */
  keepAlive(): void {}

  /** The buffer is detached first, so that a stray access throws instead of crashing. */
  unmap(): void {
    const length = BigInt(this.buffer.byteLength);
    this.buffer.transfer(0);
    this.#libc.symbols.munmap(this.#base, length);
    this.#libc.close();
  }

  #pointerTo(word: number): Deno.PointerValue {
    if (!this.#pointers.has(word)) this.#pointers.set(word, Deno.UnsafePointer.offset(this.#base, 4 * word));
    return this.#pointers.get(word)!;
  }
}

/** Runs `map` with libc and the descriptor that `open` gives, and closes both if it fails. */
function withDescriptor<T>(what: string, open: (libc: Libc) => number, map: (libc: Libc, descriptor: number) => T): T {
  const obstacle = libcObstacle();
  if (obstacle !== undefined) throw new Error(`Cannot use the shm link: ${obstacle}`);
  const libc = openLibc();
  const descriptor = open(libc);
  try {
    if (descriptor < 0) throw new Error(`Cannot ${what} shared memory: ${errorText(libc)}`);
    return map(libc, descriptor);
  } catch (error) {
    if (descriptor >= 0) libc.symbols.close(descriptor);
    libc.close();
    throw error;
  }
}

/** Commits every page now, so that a shortage is an error here and never a SIGBUS later. */
function reserve(libc: Libc, descriptor: number, length: number): void {
  const limit = new BigUint64Array(2);
  libc.symbols.getrlimit(RLIMIT_FSIZE, limit);
  // Passing this limit would raise a signal.
  let problem = limit[0] < length ? `the file size limit (ulimit -f) is ${limit[0]} bytes` : undefined;
  const errno = problem === undefined ? libc.symbols.posix_fallocate(descriptor, 0n, BigInt(length)) : 0;
  if (errno !== 0) problem = errorText(libc, errno);
  if (problem !== undefined) throw new Error(`Cannot reserve ${length} bytes of shared memory: ${problem}`);
}

/** Throws an Error whose message names the cause. */
export function createShmMachine(nodeCount: number, firstCount?: number): ShmMachine {
  return withDescriptor(
    "create",
    ({ symbols }) => symbols.memfd_create(cString("paras"), MFD_CLOEXEC),
    (libc, descriptor) => {
      libc.symbols.fchmod(descriptor, OWNER_READ_WRITE);
      reserve(libc, descriptor, machineBytes(nodeCount));
      const mapping = new Mapping(libc, descriptor, machineBytes(nodeCount));
      Board.format(mapping.buffer, nodeCount, firstCount);
      const board = new Board(mapping.buffer, mapping);
      return {
        address: { processId: Deno.pid, descriptor, nodeCount },
        markDown: (nodeId) => board.markDown(nodeId, NodeState.Failed),
        close(): void {
          libc.symbols.close(descriptor);
          mapping.unmap();
        },
      };
    },
  );
}

/** One node's HAL. Throws an Error whose message names the cause. */
export function openShm(address: ShmAddress, nodeId: number): Hal {
  const path = cString(`/proc/${address.processId}/fd/${address.descriptor}`);
  return withDescriptor("open", ({ symbols }) => symbols.open(path, O_RDWR_CLOEXEC), (libc, descriptor) => {
    const mapping = new Mapping(libc, descriptor, machineBytes(address.nodeCount));
    libc.symbols.close(descriptor);
    // Under Yama, this lets the launcher's other children read this process. Elsewhere it fails, harmlessly.
    libc.symbols.prctl(PR_SET_PTRACER, BigInt(address.processId), 0n, 0n, 0n);
    const board = new Board(mapping.buffer, mapping);
    const ccp = new RingCcp("shm", board, nodeId, () => mapping.unmap());
    return { ccp, interrupts: ccp, dma: new SingleCopyDma(board, nodeId, libc), clock: hostClock };
  });
}
