import type { Address } from "../../ccp/udp/mod.ts";
import { type Flight, Network, VirtualHost } from "../../ccp/udp/testing/network.ts";
import type { Timer } from "../../hal/mod.ts";
import type { Journal } from "./journal.ts";
import type { Plan } from "./plan.ts";
import type { Random } from "./random.ts";

const STRAGGLE_MS_MAX = 50;
const DIGESTED_BYTES = 40;

/** The udp link's test network, with the plan's faults and an event loop that is never quite on time. */
export class FaultyNetwork extends Network {
  /** Each sees every datagram, and says whether a partition stops it. */
  readonly filters: Set<(flight: Flight) => boolean> = new Set();
  healed = false;
  readonly #plan: Plan;
  readonly #random: Random;
  readonly #journal: Journal;

  constructor(plan: Plan, random: Random, journal: Journal) {
    super();
    this.#plan = plan;
    this.#random = random;
    this.#journal = journal;
  }

  override after(delayMs: number, callback: () => void): Timer {
    return super.after(delayMs + this.#random.fraction() * this.#plan.jitterMs, callback);
  }

  override send(flight: Flight): void {
    const { loss, duplication, reordering, latencyMs } = this.#plan;
    this.#journal.count("datagrams");
    this.#journal.absorb(this.nowMs() * 1000 + flight.bytes.length);
    for (let i = 0; i < DIGESTED_BYTES; i++) this.#journal.absorb(flight.bytes[i]);
    for (const stops of this.filters) if (stops(flight)) return this.#journal.count("datagrams cut off");
    if (this.#befalls(loss, "datagrams lost")) return;
    const lateMs = this.#befalls(reordering, "datagrams reordered") ? this.#random.fraction() * (2 + 2 * latencyMs) : 0;
    this.#carry(flight, latencyMs + lateMs);
    if (this.#befalls(duplication, "datagrams duplicated")) {
      this.#carry(flight, latencyMs + this.#random.fraction() ** 4 * STRAGGLE_MS_MAX);
    }
  }

  #befalls(probability: number, counter: string): boolean {
    if (this.healed || !this.#random.chance(probability)) return false;
    this.#journal.count(counter);
    return true;
  }

  #carry(flight: Flight, delayMs: number): void {
    super.after(delayMs, () => this.hosts.get(flight.to.host)!.arrive(flight));
  }
}

/** A host whose event loop goes on after its socket has closed, as a kernel's last steps need. */
export class Host extends VirtualHost {
  readonly #network: Network;
  #closed = false;

  /** With an address, it is a new process where another has been, and gets what was still on its way there. */
  constructor(network: Network, address?: Address) {
    super(network);
    this.#network = network;
    if (address !== undefined) network.hosts.set(address.host, Object.assign(this, { address }));
  }

  get isReachable(): boolean {
    return this.#network.hosts.get(this.address.host) === this;
  }

  override arrive(flight: Flight): void {
    if (!this.#closed) super.arrive(flight);
  }

  override close(): Promise<void> {
    this.#closed = true;
    return Promise.resolve();
  }
}
