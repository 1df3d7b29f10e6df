// A multicast that is too long to be buffered crosses to another host once, however many members are there.
//
// The root keeps the bytes, and asks each member's node to fetch them and deliver them to its own port. One node of the
// host, the relay, fetches them from the root, and the others from the relay. A node whose relay is busy or dies turns
// to the root. So only a member's own node ever delivers to it, and the order has no gaps and no repeats.
import type { PortId, Request, System } from "../kernel/mod.ts";
import { GroupOperation } from "./protocol.ts";

/** A relay that takes longer than this to answer is computing. */
const RELAY_PATIENCE_MS = 50;

/** A member port, and the host of its node. */
export interface Destination {
  readonly port: PortId;
  readonly host: number;
}

export class Relay {
  readonly #system: System;
  /** The messages that this node can give to others, by their root and its number for them. */
  readonly #kept = new Map<number, Map<number, Promise<Uint8Array>>>();
  #lastNumber = 0;

  constructor(system: System) {
    this.#system = system;
  }

  /**
   * On the root. Returns the delivery to each destination that shares a far host with another, and leaves the rest to
   * the caller. A delivery rejects only if the port is dead.
   */
  ship(bytes: Uint8Array, origin: number, destinations: Iterable<Destination>): Map<PortId, Promise<unknown>> {
    const system = this.#system, deliveries = new Map<PortId, Promise<unknown>>(), number = ++this.#lastNumber;
    const holders = new Set([system.member]);
    for (const [host, together] of Map.groupBy(destinations, ({ host }) => host)) {
      if (host === system.host || together.length === 1) continue;
      const relay = system.ids.memberOf(together[0].port);
      for (const { port } of together) {
        const member = system.ids.memberOf(port);
        holders.add(member);
        deliveries.set(port, system.askServer(member, [GroupOperation.Deliver, number, port, origin, relay]));
      }
    }
    if (deliveries.size === 0) return deliveries;
    this.#keptFor(system.member).set(number, Promise.resolve(bytes));
    Promise.allSettled(deliveries.values()).then(() => {
      for (const member of holders) system.askServer(member, [GroupOperation.Discard, number]).catch(() => {});
    });
    return deliveries;
  }

  /** False if the request is malformed. */
  serve(request: Request): boolean {
    const { ids, member, nodeCount } = this.#system, { from } = request;
    const [operation, number, port, ...rest] = request.numbers;
    let work: Promise<unknown>;
    if (operation === GroupOperation.Discard) {
      this.#kept.get(from)?.delete(number);
      work = Promise.resolve();
    } else if (operation === GroupOperation.Give) {
      const [root] = rest;
      if (!ids.isValid(port) || ids.memberOf(port) !== from || !ids.isMember(root)) return false;
      work = this.#obtain(root, number, member).then((bytes) => this.#give(port, bytes));
    } else {
      const [origin, relay] = rest;
      if (!ids.isValid(port) || ids.memberOf(port) !== member || !ids.isMember(relay)) return false;
      if (!(origin >= 0 && origin < nodeCount)) return false;
      work = this.#obtain(from, number, relay).then((bytes) => this.#system.deposit(port, origin, bytes));
    }
    work.then(() => request.respond(), () => request.refuse("port-dead", "the port or the message has gone"));
    return true;
  }

  get keptCount(): number {
    return [...this.#kept.values()].reduce((count, kept) => count + kept.size, 0);
  }

  nodeDown(root: number): void {
    this.#kept.delete(root);
  }

  #keptFor(root: number): Map<number, Promise<Uint8Array>> {
    const kept = this.#kept.get(root) ?? new Map<number, Promise<Uint8Array>>();
    this.#kept.set(root, kept);
    return kept;
  }

  #obtain(root: number, number: number, relay: number): Promise<Uint8Array> {
    const kept = this.#keptFor(root), known = kept.get(number);
    if (known !== undefined) return known;
    if (root === this.#system.member) return Promise.reject(new Error("The message has been discarded"));
    const fromRoot = (): Promise<Uint8Array> => this.#copyFrom(root, root, number);
    const bytes = relay === this.#system.member ? fromRoot() : this.#system.ping(relay, RELAY_PATIENCE_MS)
      .then((isReady) => isReady ? this.#copyFrom(relay, root, number).catch(fromRoot) : fromRoot());
    kept.set(number, bytes);
    bytes.catch(() => kept.delete(number));
    return bytes;
  }

  async #copyFrom(source: number, root: number, number: number): Promise<Uint8Array> {
    using inbox = this.#system.createPort();
    const giving = this.#system.askServer(source, [GroupOperation.Give, number, inbox.id, root]);
    const [{ data }] = await Promise.all([inbox.blockReceive(), giving]);
    return data;
  }

  #give(inbox: PortId, bytes: Uint8Array): Promise<unknown> | undefined {
    return this.#system.forward(inbox, { messages: [bytes], origins: [0] }, false);
  }
}
