// Reductions of 16 bytes an instruction. Each is one WebAssembly loop, assembled here at its first use.
// WebAssembly reaches only its own memory, so operands are copied through it, a block at a time to stay in the cache.
import type { TypedArray } from "./api.ts";
import { copy, ELEMENT_TYPES, type ElementType } from "./elements.ts";

const BLOCK_BYTES = 32 * 1024;
/** The memory is a block for each operand, and then room for operands that are to need no copy. */
const TOTAL_OFFSET = 0, NEXT_OFFSET = BLOCK_BYTES, ROOM_OFFSET = 2 * BLOCK_BYTES;
export const ROOM_BYTES = 2 * 1024 * 1024;
const PAGE_BYTES = 64 * 1024;
const VECTOR_BYTES = 16;
const VECTORS_PER_TURN = 4;

// Opcodes, from the WebAssembly specification. Those of vectors follow the prefix 0xfd.
const LOOP = 0x03, END = 0x0b, BRANCH_IF = 0x0d, GET = 0x20, SET = 0x21, TEE = 0x22;
const I32_CONST = 0x41, I32_BELOW = 0x49, I32_ADD = 0x6a;
const LOAD = 0x00, STORE = 0x0b, CONST = 0x0c, BITSELECT = 0x52;
const NO_RESULT = 0x40, FUNCTION = 0x60, V128 = 0x7b, I32 = 0x7f;

const BITWISE = { and: 0x4e, or: 0x50, xor: 0x51 };
const OPCODES: Record<string, Record<string, number | undefined> | undefined> = {
  Float64Array: { sum: 0xf0, product: 0xf2, min: 0xf4, max: 0xf5, equal: 0x47 },
  Float32Array: { sum: 0xe4, product: 0xe6, min: 0xe8, max: 0xe9, equal: 0x41 },
  Int8Array: { ...BITWISE, sum: 0x6e, min: 0x76, max: 0x78 },
  Uint8Array: { ...BITWISE, sum: 0x6e, min: 0x77, max: 0x79 },
  Uint8ClampedArray: { ...BITWISE, sum: 0x70, min: 0x77, max: 0x79 },
  Int16Array: { ...BITWISE, sum: 0x8e, product: 0x95, min: 0x96, max: 0x98 },
  Uint16Array: { ...BITWISE, sum: 0x8e, product: 0x95, min: 0x97, max: 0x99 },
  Int32Array: { ...BITWISE, sum: 0xae, product: 0xb5, min: 0xb6, max: 0xb8 },
  Uint32Array: { ...BITWISE, sum: 0xae, product: 0xb5, min: 0xb7, max: 0xb9 },
  BigInt64Array: { ...BITWISE, sum: 0xce, product: 0xd5 },
  BigUint64Array: { ...BITWISE, sum: 0xce, product: 0xd5 },
};

/** Folds the bytes at `next` into those from `total` to `end`, and up to a turn's worth beyond. */
type Loop = (total: number, next: number, end: number) => void;

export class Simd {
  /** An operand that lies here is not copied. */
  readonly room: Uint8Array;
  readonly #memory: WebAssembly.Memory;
  readonly #buffer: ArrayBufferLike;
  /** By type, and then by reduction. */
  readonly #loops = ELEMENT_TYPES.map(() => new Map<string, Loop>());
  /** By type: the latest views of the two blocks. */
  readonly #blocks: ({ total: TypedArray; next: TypedArray } | undefined)[] = ELEMENT_TYPES.map(() => undefined);

  /** Throws if this runtime has no WebAssembly, no vectors or no address space to spare. */
  constructor() {
    // The last page is for a loop's last turn.
    const pages = (ROOM_OFFSET + ROOM_BYTES) / PAGE_BYTES + 1;
    this.#memory = new WebAssembly.Memory({ initial: pages, maximum: pages });
    this.#buffer = this.#memory.buffer;
    this.room = new Uint8Array(this.#buffer, ROOM_OFFSET, ROOM_BYTES);
    this.#loop(ELEMENT_TYPES[0], "sum");
  }

  /** False, having done nothing, if there is no instruction for this. */
  combine(type: ElementType, reduction: string, total: TypedArray, next: TypedArray): boolean {
    const loop = this.#loop(type, reduction);
    if (loop === undefined) return false;
    const { length } = total, blockLength = BLOCK_BYTES / type.bytes;
    if (length <= blockLength) {
      this.#combineBlock(loop, type, total, next);
      return true;
    }
    for (let at = 0; at < length; at += blockLength) {
      this.#combineBlock(loop, type, total.subarray(at, at + blockLength), next.subarray(at, at + blockLength));
    }
    return true;
  }

  #combineBlock(loop: Loop, type: ElementType, total: TypedArray, next: TypedArray): void {
    const buffer = this.#buffer, { length } = total;
    let blocks = this.#blocks[type.code];
    if (blocks?.total.length !== length) {
      blocks = { total: type.view(buffer, TOTAL_OFFSET, length), next: type.view(buffer, NEXT_OFFSET, length) };
      this.#blocks[type.code] = blocks;
    }
    const isNextHere = next.buffer === buffer;
    copy(blocks.total, total);
    if (!isNextHere) copy(blocks.next, next);
    loop(TOTAL_OFFSET, isNextHere ? next.byteOffset : NEXT_OFFSET, TOTAL_OFFSET + length * type.bytes);
    copy(total, blocks.total);
  }

  #loop(type: ElementType, reduction: string): Loop | undefined {
    const loops = this.#loops[type.code];
    const known = loops.get(reduction);
    if (known !== undefined) return known;
    const opcode = OPCODES[type.name]?.[reduction];
    if (opcode === undefined) return undefined;
    const module = new WebAssembly.Module(moduleOf(loopOf(type, opcode)));
    const loop = new WebAssembly.Instance(module, { m: { m: this.#memory } }).exports.f as Loop;
    loops.set(reduction, loop);
    return loop;
  }
}

/** The locals and the code of a `Loop`. */
function loopOf(type: ElementType, opcode: number): number[] {
  const [total, next, end, result, nan] = [0, 1, 2, 3, 4];
  const equal = OPCODES[type.name]!.equal;
  const vector = (opcode: number): number[] => [0xfd, ...leb128(opcode)];
  const advance = (local: number): number[] => {
    return [GET, local, I32_CONST, ...leb128(VECTOR_BYTES * VECTORS_PER_TURN), I32_ADD, SET, local];
  };
  const nans = type.allocate(VECTOR_BYTES / type.bytes);
  if (equal !== undefined) (nans as Float64Array).fill(NaN);
  // Every NaN becomes the one NaN, as in the plain loops.
  const tidy = equal === undefined
    ? []
    : [TEE, result, GET, nan, GET, result, GET, result, ...vector(equal), ...vector(BITSELECT)];
  const turn = Array.from({ length: VECTORS_PER_TURN }, (_, index) => {
    const address = [0, ...leb128(index * VECTOR_BYTES)];
    const operands = [total, next].flatMap((local) => [GET, local, ...vector(LOAD), ...address]);
    return [GET, total, ...operands, ...vector(opcode), ...tidy, ...vector(STORE), ...address];
  });
  return [
    [1, 2, V128],
    [...vector(CONST), ...new Uint8Array(nans.buffer), SET, nan],
    [LOOP, NO_RESULT],
    ...turn,
    advance(total),
    advance(next),
    [GET, total, GET, end, I32_BELOW, BRANCH_IF, 0, END, END],
  ].flat();
}

/** A module that imports its memory as `m.m`, and exports one function of three addresses as `f`. */
function moduleOf(body: number[]): Uint8Array<ArrayBuffer> {
  const sized = (bytes: number[]): number[] => [...leb128(bytes.length), ...bytes];
  const section = (id: number, onlyEntry: number[]): number[] => [id, ...sized([1, ...onlyEntry])];
  const name = (letter: string): number[] => sized([letter.charCodeAt(0)]);
  const header = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
  const types = section(1, [FUNCTION, ...sized([I32, I32, I32]), ...sized([])]);
  const imports = section(2, [...name("m"), ...name("m"), 2, 0, 0]);
  const functions = section(3, [0]);
  const exports = section(7, [...name("f"), 0, 0]);
  const code = section(10, sized(body));
  return Uint8Array.from([header, types, imports, functions, exports, code].flat());
}

/** Seven bits to a byte. The last byte's top bit is clear, so a signed reader gets the same number. */
function leb128(value: number): number[] {
  return value < 0x40 ? [value] : [value & 0x7f | 0x80, ...leb128(value >> 7)];
}

let shared: Simd | null | undefined;

/** This thread's, or undefined where it cannot be had. One serves all, since each reserves gigabytes of addresses. */
export function simd(): Simd | undefined {
  if (shared === undefined) {
    try {
      shared = new Simd();
    } catch {
      shared = null;
    }
  }
  return shared ?? undefined;
}
