import { isLoopback } from "../address.ts";
import { FAILED, LEFT, type Peer } from "../protocol/peer.ts";
import type { Station } from "../protocol/station.ts";
import * as wire from "../protocol/wire.ts";

const PAGE_NODES = 64;
/** Node 0 gets this many chances to answer before a page's keeper is asked too. */
const ASKS_OF_NODE_0_ALONE = 2;

/**
 * Who is where. Node 0 knows all addresses. So that the others neither fetch them all nor depend on node 0, ids are
 * in pages of 64: at boot a node learns its own page and each page's keeper, which can be asked for the rest.
 */
export class Directory {
  readonly #station: Station;
  readonly #entries = new Map<number, wire.Entry>();

  constructor(station: Station) {
    this.#station = station;
  }

  add(entry: wire.Entry): void {
    this.#entries.set(entry.node, entry);
  }

  /** The addresses that a node needs before its boot ends, and does not have. */
  missingAtBoot(): number[] {
    const { nodeId, nodeCount } = this.#station.settings;
    const nodes = new Set<number>();
    const first = nodeId - nodeId % PAGE_NODES;
    for (let node = first; node < Math.min(first + PAGE_NODES, nodeCount); node++) nodes.add(node);
    for (let node = 0; node < nodeCount; node += PAGE_NODES) nodes.add(this.#keeperOf(node));
    return [...nodes].filter((node) => node !== nodeId && !this.#entries.has(node));
  }

  /** Gives a new peer its address, or starts to look for it. */
  introduce(peer: Peer): void {
    const entry = this.#entries.get(peer.id);
    if (entry !== undefined) this.#apply(entry, peer);
    else this.askNode0(peer);
  }

  /** Looks again for a peer whose address is unknown. */
  search(peer: Peer): void {
    const station = this.#station;
    const node0Down = station.peer(0).departure !== undefined;
    this.askNode0(peer);
    if (!node0Down && peer.unanswered < ASKS_OF_NODE_0_ALONE) return;
    const keeper = station.peer(this.#keeperOf(peer.id));
    if (keeper.departure === undefined) this.ask(keeper, [peer.id]);
    else if (node0Down) peer.expel(`cannot be found: nodes 0 and ${keeper.id}, which knew its address, are down`);
  }

  /** Besides the address, node 0 knows whether a peer that does not answer has left. */
  askNode0(peer: Peer): void {
    const node0 = this.#station.peers.get(0);
    if (node0 !== undefined && node0 !== peer && node0.departure === undefined) this.ask(node0, [peer.id]);
  }

  ask(whom: Peer, nodes: readonly number[]): void {
    for (let i = 0; i < nodes.length; i += this.#entriesMax) {
      whom.signal(wire.WHERE, wire.encodeNumbers(nodes.slice(i, i + this.#entriesMax)));
    }
  }

  takeControl(kind: number, from: Peer, body: Uint8Array): boolean {
    return kind === wire.WHERE ? this.#answer(from, body) : this.#learn(from, body);
  }

  get #entriesMax(): number {
    return Math.floor((this.#station.settings.datagramBytes - wire.HEADER_BYTES) / wire.ENTRY_BYTES);
  }

  /** A page's second node, since the first of page 0 is the one whose death this guards against. */
  #keeperOf(node: number): number {
    return Math.min(node - node % PAGE_NODES + 1, this.#station.settings.nodeCount - 1);
  }

  #answer(asker: Peer, body: Uint8Array): boolean {
    const nodes = wire.decodeNumbers(body);
    if (nodes === undefined || nodes.length > this.#entriesMax) return false;
    const known = nodes.flatMap((node) => this.#entries.get(node) ?? []).map((entry): wire.Entry => {
      // Only what a node said itself is passed on. That it fell silent here says little about other paths.
      const departure = this.#station.peers.get(entry.node)?.departure;
      return { ...entry, fate: departure === LEFT ? "left" : departure === FAILED ? "failed" : entry.fate };
    });
    if (known.length > 0) asker.signal(wire.HERE, wire.encodeEntries(known));
    return true;
  }

  #learn(teller: Peer, body: Uint8Array): boolean {
    const { peers, settings: { nodeId, nodeCount } } = this.#station;
    const entries = wire.decodeEntries(body);
    if (entries === undefined || entries.some(({ node }) => node === nodeId || node >= nodeCount)) return false;
    for (let entry of entries) {
      // The teller's loopback is not ours.
      const { host } = teller.address!;
      if (isLoopback(entry.address.host) && !isLoopback(host)) {
        entry = { ...entry, address: { ...entry.address, host } };
      }
      if (!this.#entries.has(entry.node)) this.add(entry);
      const peer = peers.get(entry.node);
      if (peer !== undefined) this.#apply(entry, peer);
    }
    return true;
  }

  #apply(entry: wire.Entry, peer: Peer): void {
    if (peer.address === undefined) peer.locate(entry.address, entry.pulsePort);
    if (entry.fate !== "present") peer.depart(entry.fate === "left" ? LEFT : FAILED);
  }
}
