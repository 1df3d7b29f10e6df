// Takes long data from its sender's memory with the link's DMA engine, in place of packets: for msendDma, for
// messages and for replies alike. The sender plays no part, so it may be computing.
import type { PullResult } from "../../hal/mod.ts";
import { COPY_CHUNK_BYTES } from "../limits.ts";
import type { Peer } from "../packets/peer.ts";
import { isIntact } from "../support/bytes.ts";
import { Line, Place } from "../support/line.ts";

/** Where the data goes. Its owner may swap `bytes` for others that hold what has landed. */
export interface Landing {
  readonly bytes: Uint8Array | undefined;
  readonly length: number;
  landed: number;
}

/** "detached": the receiver has transferred its buffer away. */
export type CopyResult = PullResult | "detached";

export class Copy {
  readonly place: Place<Copy> = new Place(this);

  constructor(
    readonly peer: Peer,
    readonly ticket: number,
    readonly landing: Landing,
    readonly onEnd: (result: CopyResult) => void,
  ) {}

  /** Nothing more is written, and `onEnd` is not called. */
  cancel(): void {
    this.place.leave();
  }
}

export class CopyEngine {
  /** They take a chunk each in turn. */
  readonly #copies = new Line<Copy>();
  readonly #wake: () => void;

  /** `wake` gets the receiver thread to call `step`. */
  constructor(wake: () => void) {
    this.#wake = wake;
  }

  get hasWork(): boolean {
    return this.#copies.size > 0;
  }

  start(peer: Peer, ticket: number, landing: Landing, onEnd: (result: CopyResult) => void): Copy {
    const copy = new Copy(peer, ticket, landing, onEnd);
    this.#copies.add(copy.place);
    this.#wake();
    return copy;
  }

  step(): number {
    const count = this.#copies.size;
    if (count > 0) this.#copyChunk(this.#copies.shift()!);
    return count;
  }

  #copyChunk(copy: Copy): void {
    const { peer, ticket, landing } = copy, { bytes, landed, length } = landing;
    if (!isIntact(bytes!, length)) return copy.onEnd("detached");
    const end = Math.min(landed + COPY_CHUNK_BYTES, length);
    const result = peer.dma.pull(peer.member, ticket, bytes!, landed, end);
    if (result === "copied") landing.landed = end;
    if (result === "copied" && end < length) this.#copies.add(copy.place);
    else copy.onEnd(result);
  }
}
