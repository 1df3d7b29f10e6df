import { type CcpListener, CONTENT_OFFSET, type Departure, NO_ROOM, type PacketMemory } from "../../../hal/mod.ts";
import type { Tally } from "../protocol/tally.ts";
import { bootUdp, type LinkOptions, type UdpHal } from "../mod.ts";
import { DATA_PORT, Network, VirtualHost } from "./network.ts";

export const SECRET = "open sesame";
export const NODE_0 = { host: "10.0.0.0", port: DATA_PORT };

/** A packet's content that differs with its serial number. */
export function content(serial: number, length = serial * 389 % 2041): Uint8Array {
  const bytes = new Uint8Array(length);
  for (let i = 0; i < length; i++) bytes[i] = serial * 31 + (serial >> 8) + i;
  return bytes;
}

export function contents(count: number, length?: number): Uint8Array[] {
  return Array.from({ length: count }, (_, serial) => content(serial, length));
}

/** Drives a link as a kernel does, and records what it hears. */
export class TestNode implements CcpListener {
  readonly hal: UdpHal;
  readonly packets: Uint8Array[] = [];
  readonly downs: ({ peer: number; afterPackets: number } & Departure)[] = [];
  onNews: () => void = () => {};
  readonly #unsent = new Map<number, Uint8Array[]>();

  constructor(hal: UdpHal) {
    this.hal = hal;
    this.listen();
  }

  get stats(): Tally & { cipher: string; peers: number; receiveBufferBytes: number; faults: Record<string, number> } {
    return this.hal.ccp.stats() as unknown as TestNode["stats"];
  }

  /** Sends what fits now, and the rest as room comes. */
  send(peer: number, ...packets: Uint8Array[]): void {
    this.#unsent.set(peer, [...this.#unsent.get(peer) ?? [], ...packets]);
    this.room(peer);
  }

  packet(_from: number, memory: PacketMemory, offset: number, length: number): void {
    this.packets.push(memory.bytes.slice(offset + CONTENT_OFFSET, offset + CONTENT_OFFSET + length));
  }

  room(peer: number): void {
    const transmitter = this.hal.ccp.transmitter(peer), unsent = this.#unsent.get(peer)!;
    for (let at; unsent.length > 0 && (at = transmitter.claim()) !== NO_ROOM;) {
      transmitter.memory.bytes.set(unsent[0], at + CONTENT_OFFSET);
      transmitter.send(unsent.shift()!.length);
    }
  }

  down(peer: number, departure: Departure): void {
    this.downs.push({ peer, afterPackets: this.packets.length, ...departure });
  }

  readonly listen = (): void => {
    this.hal.interrupts.unmask(this.listen);
    while (this.hal.ccp.receive(this) > 0);
    this.onNews();
  };
}

export function startNode(host: VirtualHost, options: Partial<LinkOptions>): Promise<UdpHal> {
  const booted = bootUdp({ nodeId: 0, nodeCount: 2, secret: SECRET, encrypt: false, join: NODE_0, ...options }, host);
  // Tests look at the outcome later.
  booted.catch(() => {});
  return booted;
}

export interface Machine {
  readonly network: Network;
  readonly hosts: VirtualHost[];
  readonly nodes: TestNode[];
}

export async function bootMachine(
  nodeCount: number,
  options: Partial<LinkOptions> = {},
  network = new Network(),
): Promise<Machine> {
  const hosts = Array.from({ length: nodeCount }, () => new VirtualHost(network));
  const boots = hosts.map(async (host, nodeId) =>
    new TestNode(await startNode(host, { ...options, nodeId, nodeCount }))
  );
  const nodes = await network.settle(Promise.all(boots));
  await network.pass(20);
  return { network, hosts, nodes };
}
