import { type Departure, MEMBER_NUMBERS } from "../../../hal/mod.ts";
import type { Settings } from "../options.ts";
import { Connection, type ConnectionContext } from "./connection.ts";
import { type Guard, guardData } from "./guard.ts";

export const REPLACED: Departure = { orderly: false, reason: "has gone, and has lost its place" };
/** How many replaced members are remembered by how they went. */
const REMEMBERED_MAX = 256;

/**
 * A node's connections, by member number. One that has ended stays, to say so to latecomers and because its keys must
 * never start anew, until its place has a later holder. From then on that member is a stranger.
 */
export class ConnectionTable {
  readonly #context: ConnectionContext;
  readonly #connections = new Map<number, Connection>();
  /** In an open machine, the latest member known to have held each place. */
  readonly #holders = new Map<number, number>();
  /** Oldest first. */
  readonly #replaced = new Map<number, Departure>();

  constructor(context: ConnectionContext) {
    this.#context = context;
  }

  get size(): number {
    return this.#connections.size;
  }

  [Symbol.iterator](): Iterator<Connection> {
    return this.#connections.values();
  }

  get(member: number): Connection | undefined {
    return this.#connections.get(member);
  }

  /** For a member that has none. The connection to one that was replaced only says so, and is not kept. */
  add(member: number, guard: Guard = guardData(this.#context, member)): Connection {
    const connection = new Connection(this.#context, member, guard);
    if (this.isReplaced(member)) {
      connection.depart(this.departureOf(member)!);
    } else {
      this.#connections.set(member, connection);
      this.#context.agenda.attend(connection);
    }
    return connection;
  }

  /** In an open machine, the connection to the latest member known to have held a place. */
  holderOf(place: number): Connection | undefined {
    return this.#holders.has(place) ? this.get(this.#holders.get(place)!) : undefined;
  }

  isReplaced(member: number): boolean {
    return member < (this.#holders.get(this.#placeOf(member)) ?? 0);
  }

  departureOf(member: number): Departure | undefined {
    return this.isReplaced(member) ? this.#replaced.get(member) ?? REPLACED : this.get(member)?.departure;
  }

  /** Notes that a member has really joined, which ends all earlier holders of its place. */
  confirm(member: number): void {
    const place = this.#placeOf(member);
    if (!this.#context.settings.isOpen || member <= (this.#holders.get(place) ?? -1)) return;
    this.#holders.set(place, member);
    this.#context.pulse?.confirm(member);
    for (const earlier of this) {
      if (earlier.member < member && this.#placeOf(earlier.member) === place) this.#retire(earlier);
    }
  }

  #placeOf(member: number): number {
    return member % this.#context.settings.nodeCount;
  }

  #retire(connection: Connection): void {
    if (!connection.checkEnded()) connection.depart(REPLACED);
    this.#connections.delete(connection.member);
    this.#replaced.set(connection.member, connection.departure!);
    if (this.#replaced.size > REMEMBERED_MAX) this.#replaced.delete(this.#replaced.keys().next().value!);
  }
}

/** Whether the number is one that a peer of this node can have. */
export function isPeer({ isOpen, member: own, nodeCount }: Settings, member: number): boolean {
  if (!Number.isInteger(member) || member < 0 || member === own) return false;
  return member < (isOpen ? MEMBER_NUMBERS : nodeCount);
}
