// The algorithms that reduce large data. They run once the nodes know that their calls match.
//
// Rabenseifner's: partners each reduce one half, and the halves are halved in each further round. The pairs are those
// of the meeting, so an element's result does not depend on the length of its array.
import type { Reduction, TypedArray } from "./api.ts";
import { planButterfly } from "./butterfly.ts";
import { copy, type ElementType } from "./elements.ts";
import type { Mesh } from "./mesh.ts";
import type { Mover } from "./mover.ts";
import { combine, combineEarlier, isOrderFree } from "./reductions.ts";
import { borrowScratch, returnScratch } from "./scratch.ts";
import { ROOM_BYTES } from "./simd.ts";
import type { Team } from "./team.ts";

/** A reduction goes a segment at a time, which bounds its memory. The scratch holds two. */
const SEGMENT_BYTES = ROOM_BYTES / 2;

/** The elements from `start` up to, but not including, `end`. */
export type Span = readonly [start: number, end: number];
export const NO_SPAN: Span = [0, 0];

/** This node gives one span to a peer, and folds the peer's copy of another into its own. */
interface Trade {
  readonly peer: number;
  readonly kept: Span;
  readonly given: Span;
}

interface Job {
  readonly type: ElementType;
  readonly reduction: Reduction;
  /** A function may treat several elements as one value, so its arrays are never cut. */
  readonly isWhole: boolean;
  /** Each segment of the data, and where it starts. */
  segments(): Iterable<[TypedArray, number]>;
  /** Scratch for what arrives, and for a copy of data that must not change. */
  arrival(length: number): TypedArray;
  spare(length: number): TypedArray;
}

export class Reducer {
  readonly #team: Team;
  readonly #mesh: Mesh;
  readonly #mover: Mover;
  #scratch: Uint8Array | undefined;

  constructor(team: Team, mesh: Mesh, mover: Mover) {
    this.#team = team;
    this.#mesh = mesh;
    this.#mover = mover;
  }

  async allreduce(data: TypedArray, type: ElementType, reduction: Reduction): Promise<void> {
    const { rank, ranks, fitsButterfly } = this.#team;
    const job = this.#begin(data, type, reduction);
    for (const [segment] of job.segments()) {
      const holders = await this.#reduce(job, segment);
      if (fitsButterfly) {
        for (const { peer, kept, given } of planTrades(ranks, rank, segment.length, job.isWhole).reverse()) {
          await this.#mesh.swap(peer, segment.subarray(...kept), peer, segment.subarray(...given));
        }
      } else if (job.isWhole) {
        await this.#mover.broadcast(segment, 0);
      } else {
        await this.#mover.allgather(this.#spansOf(job, holders, segment).map((span) => segment.subarray(...span)));
      }
    }
  }

  /** Each rank gets its span of the result in `into`. That is `data` itself, or else `data` does not change. */
  async reduceTo(
    wanted: readonly Span[],
    data: TypedArray,
    into: TypedArray,
    type: ElementType,
    reduction: Reduction,
  ): Promise<void> {
    const job = this.#begin(data, type, reduction);
    for (const [segment, at] of job.segments()) {
      const work = into === data ? segment : job.spare(segment.length);
      if (work !== segment) copy(work, segment);
      const held = this.#spansOf(job, await this.#reduce(job, work), work);
      await this.#deliver(work, held, wanted.map(([start, end]) => [start - at, end - at]), into);
    }
  }

  /** Along a chain of the ranks, where each works on one segment while the next has the one before. */
  async scan(data: TypedArray, type: ElementType, reduction: Reduction, isInclusive: boolean): Promise<void> {
    const { rank, size } = this.#team;
    const job = this.#begin(data, type, reduction);
    for (const [segment] of job.segments()) {
      let total = segment;
      if (rank > 0) {
        const earlier = job.arrival(segment.length);
        await this.#mesh.receive(rank - 1, earlier);
        if (!isInclusive) {
          copy(total = job.spare(segment.length), segment);
          copy(segment, earlier);
        }
        combineEarlier(type, reduction, total, earlier);
      }
      if (rank < size - 1) await this.#mesh.send(rank + 1, total);
    }
  }

  /** For when a call has ended, and with it every receive into the scratch. */
  release(): void {
    if (this.#scratch !== undefined) returnScratch(this.#scratch);
    this.#scratch = undefined;
  }

  #begin(data: TypedArray, type: ElementType, reduction: Reduction): Job {
    const isWhole = typeof reduction === "function";
    const segmentLength = isWhole ? data.length : SEGMENT_BYTES / type.bytes;
    const segmentBytes = segmentLength * type.bytes;
    const { buffer, byteOffset } = this.#scratch = borrowScratch(2 * segmentBytes);
    return {
      type,
      reduction,
      isWhole,
      *segments(): Iterable<[TypedArray, number]> {
        for (let at = 0; at < data.length; at += segmentLength) yield [data.subarray(at, at + segmentLength), at];
      },
      arrival: (length) => type.view(buffer, byteOffset, length),
      spare: (length) => type.view(buffer, byteOffset + segmentBytes, length),
    };
  }

  /** Resolves with the ranks that now each hold a span of the result in `work`. */
  async #reduce(job: Job, work: TypedArray): Promise<readonly number[]> {
    const { rank, ranks, hosts, neighbours, fitsButterfly } = this.#team;
    if (fitsButterfly || !isOrderFree(job.type, job.reduction)) {
      await this.#halve(job, ranks, work);
      return ranks;
    }
    // Any grouping gives the same bits, so each host makes one total before anything leaves it.
    await this.#halve(job, neighbours, work);
    const wanted = ranks.map((other): Span => other === neighbours[0] ? [0, work.length] : NO_SPAN);
    await this.#deliver(work, this.#spansOf(job, neighbours, work), wanted, work);
    const gates = hosts.map(([first]) => first);
    if (rank === neighbours[0]) await this.#halve(job, gates, work);
    return gates;
  }

  async #halve(job: Job, among: readonly number[], work: TypedArray): Promise<void> {
    for (const { peer, kept, given } of planTrades(among, this.#team.rank, work.length, job.isWhole)) {
      const total = work.subarray(...kept), arrived = job.arrival(total.length);
      await this.#mesh.swap(peer, work.subarray(...given), peer, arrived);
      combine(job.type, job.reduction, total, arrived);
    }
  }

  /** What each rank holds after a halving among `holders`. */
  #spansOf({ isWhole }: Job, holders: readonly number[], { length }: TypedArray): Span[] {
    const spans = this.#team.ranks.map(() => NO_SPAN);
    for (const rank of holders) spans[rank] = planTrades(holders, rank, length, isWhole).at(-1)?.kept ?? [0, length];
    return spans;
  }

  /** Moves elements of `work` from the ranks that hold them to those that want them. `into` is for this one's span. */
  async #deliver(work: TypedArray, held: readonly Span[], wanted: readonly Span[], into: TypedArray): Promise<void> {
    const { rank, ranks } = this.#team;
    const [origin] = wanted[rank];
    const outgoing = (to: number): TypedArray => work.subarray(...overlap(held[rank], wanted[to]));
    const incoming = (from: number): TypedArray => {
      const [start, end] = overlap(held[from], wanted[rank]);
      return into.subarray(start - origin, end - origin);
    };
    copy(incoming(rank), outgoing(rank));
    const peers = ranks.filter((peer) => peer !== rank);
    await Promise.all(peers.map((peer) => this.#mesh.swap(peer, outgoing(peer), peer, incoming(peer))));
  }
}

/** If the array stays whole, the lower rank of each pair keeps it all. */
function planTrades(among: readonly number[], rank: number, length: number, isWhole: boolean): Trade[] {
  const index = among.indexOf(rank);
  const { proxy, guest, rounds } = planButterfly(index, among.length);
  let kept: Span = [0, length];
  if (proxy !== undefined) return [{ peer: among[proxy], kept: NO_SPAN, given: kept }];
  const trades: Trade[] = guest === undefined ? [] : [{ peer: among[guest], kept, given: NO_SPAN }];
  for (const { partner } of rounds) {
    const [start, end] = kept;
    const middle: number = isWhole ? end : Math.floor((start + end) / 2);
    const lower: Span = [start, middle], upper: Span = [middle, end];
    kept = index < partner ? lower : upper;
    trades.push({ peer: among[partner], kept, given: index < partner ? upper : lower });
  }
  return trades;
}

function overlap([start, end]: Span, [otherStart, otherEnd]: Span): Span {
  const span: Span = [Math.max(start, otherStart), Math.min(end, otherEnd)];
  return span[0] < span[1] ? span : NO_SPAN;
}
