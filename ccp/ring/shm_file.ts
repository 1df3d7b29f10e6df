// The anonymous file that holds a machine's memory. It has no name to leave behind, and its size is sealed, so that
// nobody can cut it short under a mapping.
import { bufferAt, cString, errorText, ffiObstacle, openLibc, pointerAt } from "../platform/ffi.ts";
import type { Library, Pointer } from "../platform/ffi_types.ts";

const SYMBOLS = {
  memfd_create: { parameters: ["buffer", "u32"], result: "i32" },
  fchmod: { parameters: ["i32", "u32"], result: "i32" },
  ftruncate: { parameters: ["i32", "i64"], result: "i32" },
  posix_fallocate: { parameters: ["i32", "i64", "i64"], result: "i32" },
  fcntl: { parameters: ["i32", "i32", "i32"], result: "i32" },
  lseek: { parameters: ["i32", "i64", "i32"], result: "i64" },
  getrlimit: { parameters: ["i32", "buffer"], result: "i32" },
  readlink: { parameters: ["buffer", "buffer", "usize"], result: "i32" },
  open: { parameters: ["buffer", "i32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  mmap: { parameters: ["pointer", "usize", "i32", "i32", "i32", "i64"], result: "isize" },
  munmap: { parameters: ["pointer", "usize"], result: "i32" },
} as const;

const MFD_CLOEXEC = 1;
const MFD_ALLOW_SEALING = 2;
const O_RDWR = 2;
const O_CLOEXEC = 0o2000000;
const O_PATH = 0o10000000;
const OWNER_READ_WRITE = 0o600;
const F_DUPFD_CLOEXEC = 1030;
const F_ADD_SEALS = 1033;
const F_GET_SEALS = 1034;
/** F_SEAL_SEAL, F_SEAL_SHRINK and F_SEAL_GROW. */
const SIZE_SEALS = 1 | 2 | 4;
const SEEK_END = 2;
const RLIMIT_FSIZE = 1;
const PROT_READ_WRITE = 3;
const MAP_SHARED = 1;
const EINTR = 4;
const LINK_BYTES_MAX = 256;

/** How another process of this user finds the file. It is plain JSON, and no secret. */
export interface FileAddress {
  readonly path: string;
  /** What the path must lead to. It is random, so no other file has it. */
  readonly label: string;
}

export interface Mapping {
  readonly buffer: ArrayBuffer;
  readonly base: Pointer;
  unmap(): void;
}

function libc(): Library<typeof SYMBOLS> {
  const obstacle = ffiObstacle();
  if (obstacle !== undefined) throw new Error(`Cannot use the shm link: ${obstacle.reason}`);
  return openLibc(SYMBOLS);
}

/** The methods throw an Error whose message names the cause. */
export class ShmFile {
  readonly descriptor: number;
  readonly length: number;

  private constructor(descriptor: number, length: number) {
    this.descriptor = descriptor;
    this.length = length;
  }

  /** Makes `length` bytes of zeros, of which only the first `committedBytes` take up memory. */
  static create(length: number, committedBytes: number): ShmFile {
    const { memfd_create, fchmod, ftruncate, fcntl, getrlimit } = libc();
    const name = cString(`paras-${crypto.randomUUID()}`);
    const file = new ShmFile(opened("create", memfd_create(name, MFD_CLOEXEC | MFD_ALLOW_SEALING)), length);
    const reserve = (): string | undefined => {
      const limit = new BigUint64Array(2);
      getrlimit(RLIMIT_FSIZE, limit);
      // Passing this limit would raise a signal.
      if (limit[0] < length) return `the file size limit (ulimit -f) is ${limit[0]} bytes`;
      const isReady = fchmod(file.descriptor, OWNER_READ_WRITE) === 0 &&
        ftruncate(file.descriptor, BigInt(length)) === 0 && fcntl(file.descriptor, F_ADD_SEALS, SIZE_SEALS) === 0;
      return isReady ? file.commit(0, committedBytes) : errorText();
    };
    const problem = reserve();
    if (problem === undefined) return file;
    file.close();
    throw new Error(`Cannot reserve ${length} bytes of shared memory: ${problem}`);
  }

  /** A path in /proc may lead to a stranger's file, if that /proc is another PID namespace's or the creator has gone. */
  static find({ path, label }: FileAddress, length: number): ShmFile {
    const { open, close } = libc();
    // O_PATH holds on to what the path leads to now, without opening it.
    const held = opened("open", open(cString(path), O_PATH | O_CLOEXEC));
    try {
      const heldPath = `/proc/self/fd/${held}`;
      if (readLink(heldPath) !== label) throw new Error(`Cannot open shared memory: ${path} is not this machine's`);
      return ShmFile.adopt(opened("open", open(cString(heldPath), O_RDWR | O_CLOEXEC)), length);
    } finally {
      close(held);
    }
  }

  /** Takes over a descriptor, and closes it unless it is of such a file. */
  static adopt(descriptor: number, length: number): ShmFile {
    const { fcntl, lseek, close } = libc();
    const seals = fcntl(descriptor, F_GET_SEALS, 0);
    if (seals >= 0 && (seals & SIZE_SEALS) === SIZE_SEALS && lseek(descriptor, 0n, SEEK_END) === BigInt(length)) {
      return new ShmFile(descriptor, length);
    }
    close(descriptor);
    throw new Error("Cannot open shared memory: it was not made by this version of PARAS");
  }

  /** Good while this file is open. */
  address(): FileAddress {
    // Not our own process id, which means someone else in the /proc of another PID namespace.
    const path = `/proc/${readLink("/proc/self")}/fd/${this.descriptor}`, label = readLink(path);
    if (label === undefined) throw new Error("Cannot use the shm link: it needs a /proc that shows this process");
    return { path, label };
  }

  duplicate(): ShmFile {
    return new ShmFile(opened("open", libc().fcntl(this.descriptor, F_DUPFD_CLOEXEC, 0)), this.length);
  }

  /** Gives a range its pages, so that a shortage shows here and not as a SIGBUS. Returns the problem, if there is one. */
  commit(byteOffset: number, byteLength: number): string | undefined {
    let errno: number;
    do errno = libc().posix_fallocate(this.descriptor, BigInt(byteOffset), BigInt(byteLength)); while (errno === EINTR);
    return errno === 0 ? undefined : errorText(errno);
  }

  map(): Mapping {
    const { mmap, munmap } = libc(), length = BigInt(this.length);
    const address = mmap(null, length, PROT_READ_WRITE, MAP_SHARED, this.descriptor, 0n);
    if (address === -1n) throw new Error(`Cannot map ${length} bytes of shared memory: ${errorText()}`);
    const base = pointerAt(address), buffer = bufferAt(base, this.length);
    const unmap = (): void => {
      // Detached first, so that a stray access throws instead of crashing.
      buffer.transfer(0);
      munmap(base, length);
    };
    return { buffer, base, unmap };
  }

  close(): void {
    libc().close(this.descriptor);
  }
}

/** A number that is the same in two processes only if a process id means the same to both. 0 if /proc does not say. */
export function pidNamespace(): number {
  return Number(/^pid:\[(\d+)\]$/.exec(readLink("/proc/self/ns/pid") ?? "")?.[1] ?? 0) | 0;
}

function opened(action: string, descriptor: number): number {
  if (descriptor < 0) throw new Error(`Cannot ${action} shared memory: ${errorText()}`);
  return descriptor;
}

/** Through libc, because Deno lets a program read /proc only if it has every permission. */
function readLink(path: string): string | undefined {
  const target = new Uint8Array(LINK_BYTES_MAX);
  const length = libc().readlink(cString(path), target, BigInt(target.length));
  return length < 0 ? undefined : new TextDecoder().decode(target.subarray(0, length));
}
