// The algorithms that move large data. They run once the nodes know that their calls match.
// `parts` has an array for each rank. Between two hosts, no byte goes twice.
import type { TypedArray } from "./api.ts";
import { copy, partsOf } from "./elements.ts";
import type { Mesh } from "./mesh.ts";
import type { Team } from "./team.ts";

/** Short parts go all at once. Longer ones go in turn, so that no node is sent many at the same time. */
const AT_ONCE_BYTES_MAX = 16 * 1024;

export class Mover {
  readonly #team: Team;
  readonly #mesh: Mesh;

  constructor(team: Team, mesh: Mesh) {
    this.#team = team;
    this.#mesh = mesh;
  }

  /** First among one node of each host, and then within each. */
  async broadcast(data: TypedArray, root: number): Promise<void> {
    const { rank, hosts, neighbours } = this.#team;
    const gateOf = (ranks: readonly number[]): number => ranks.includes(root) ? root : ranks[0];
    if (rank === gateOf(neighbours)) await this.#broadcastAmong(hosts.map(gateOf), data, root);
    await this.#broadcastAmong(neighbours, data, gateOf(neighbours));
  }

  /** Only the root has `parts`, here and in `gather`. */
  async scatter(parts: readonly TypedArray[] | undefined, into: TypedArray, root: number): Promise<void> {
    if (parts === undefined) return await this.#mesh.receive(root, into);
    await Promise.all(parts.map((data, rank) => rank === root || this.#mesh.send(rank, data)));
    copy(into, parts[root]);
  }

  async gather(data: TypedArray, parts: readonly TypedArray[] | undefined, root: number): Promise<void> {
    if (parts === undefined) return await this.#mesh.send(root, data);
    copy(parts[root], data);
    await Promise.all(parts.map((into, rank) => rank === root || this.#mesh.receive(rank, into)));
  }

  /**
   * Each node starts with its own part filled, and ends with all. A host's parts go round that host, then round the
   * hosts in as many lanes as each has nodes for, and then round the hosts that they have reached.
   */
  async allgather(parts: readonly TypedArray[]): Promise<void> {
    const { rank, hosts, neighbours } = this.#team;
    await this.#circulate(neighbours, neighbours.map((neighbour) => [parts[neighbour]]));
    if (hosts.length === 1) return;
    const laneCount = Math.min(...hosts.map(({ length }) => length));
    const inLane = (ranks: readonly number[], lane: number): TypedArray[] =>
      ranks.filter((_, index) => index % laneCount === lane).map((owner) => parts[owner]);
    const lane = neighbours.indexOf(rank);
    if (lane < laneCount) {
      await this.#circulate(hosts.map((ranks) => ranks[lane]), hosts.map((ranks) => inLane(ranks, lane)));
    }
    const others = hosts.filter((ranks) => ranks !== neighbours);
    await this.#circulate(neighbours, neighbours.map((_, lane) => others.flatMap((ranks) => inLane(ranks, lane))));
  }

  /** In step `s` each node sends to the one `s` places on. */
  async alltoall(parts: readonly TypedArray[], into: readonly TypedArray[]): Promise<void> {
    const { rank, size } = this.#team;
    let swaps: Promise<unknown>[] = [];
    copy(into[rank], parts[rank]);
    for (let step = 1; step < size; step++) {
      const to = (rank + step) % size, from = (rank + size - step) % size;
      swaps.push(this.#mesh.swap(to, parts[to], from, into[from]));
      if (parts[to].byteLength <= AT_ONCE_BYTES_MAX) continue;
      await Promise.all(swaps);
      swaps = [];
    }
    await Promise.all(swaps);
  }

  /** The root deals a part to each of the others, which pass them round a ring. Nobody sends more than `data`. */
  async #broadcastAmong(ranks: readonly number[], data: TypedArray, root: number): Promise<void> {
    const others = ranks.filter((rank) => rank !== root);
    const parts = partsOf(data, others.length);
    if (this.#team.rank === root) {
      await Promise.all(others.map((rank, index) => this.#mesh.send(rank, parts[index])));
    } else {
      await this.#mesh.receive(root, parts[others.indexOf(this.#team.rank)]);
      await this.#circulate(others, parts.map((part) => [part]));
    }
  }

  /** Each rank of `ring` starts with its own bundle of arrays, and ends with all. */
  async #circulate(ring: readonly number[], bundles: readonly TypedArray[][]): Promise<void> {
    const count = ring.length, place = ring.indexOf(this.#team.rank);
    const behind = (places: number): number => (place + count - places) % count;
    const next = ring[behind(count - 1)], previous = ring[behind(1)];
    for (let step = 1; step < count; step++) {
      await Promise.all([
        inTurn(bundles[behind(step)], (into) => this.#mesh.receive(previous, into)),
        inTurn(bundles[behind(step - 1)], (data) => this.#mesh.send(next, data)),
      ]);
    }
  }
}

/** One at a time, since the pieces of two very long arrays would mix. */
async function inTurn(bundle: readonly TypedArray[], move: (array: TypedArray) => Promise<void>): Promise<void> {
  for (const array of bundle) await move(array);
}
