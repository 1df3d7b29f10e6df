import { hostClock } from "../../platform/clock.ts";
import { type Deliver, listenForDatagrams } from "../../platform/datagrams.ts";
import { type Address, canonicalHost, inZone, isIpv6 } from "../address.ts";
import { type DatagramSocket, NOTHING } from "../host.ts";
import { PulseThread } from "../pulse/pulse_thread.ts";
import type { Driver } from "./driver.ts";

/** This much fits Linux's default socket buffer. Deno cannot change that: `setRecvBufferSize` only sizes each read. */
const CAPACITY_BYTES = 96 * 1024;
const QUEUED_BYTES_MAX = 4 * 1024 * 1024;
/** What a queued datagram costs besides its bytes, so that a flood of empty ones is bounded too. */
const QUEUED_OVERHEAD_BYTES = 256;

/** The runtime's own sockets, which work everywhere. */
export const openDenoEndpoint: Driver = async (listen, wishes, zone) => {
  const queue = new DatagramQueue(zone);
  const conduit = await listenForDatagrams(listen.host, listen.port, queue.put);
  const spell = (host: string): string => isIpv6(listen.host) && !isIpv6(host) ? `::ffff:${host}` : host;
  let pulse: PulseThread;
  try {
    pulse = await PulseThread.open(wishes, {
      post: { host: listen.host },
      encodeRoute: ({ host, port }) => new TextEncoder().encode(`${port} ${spell(host)}`),
      borrowDescriptor: async () => (await listenForDatagrams(listen.host, 0, () => {})).close,
    });
  } catch (error) {
    await conduit.close();
    throw error;
  }
  const socket: DatagramSocket = {
    pollable: false,
    capacityBytes: CAPACITY_BYTES,
    datagramsPerSendMax: 1,
    send(bytes, offset, length, { host, port }) {
      // Both APIs try the system call at once, but keep the bytes for later if it would block.
      conduit.send(bytes.slice(offset, offset + length), spell(host), port);
    },
    receive: (into) => queue.take(into),
    source: () => queue.source(),
    notify: (callback) => queue.notify(callback),
    stats: () => ({ driver: "deno" }),
    async close() {
      await pulse.stop();
      await conduit.close();
    },
  };
  return { address: { ...listen, port: conduit.port }, socket, pulse };
};

/** Holds what the runtime pushes until the link pulls it. */
class DatagramQueue {
  readonly #waiting: { datagram: Uint8Array; host: string; port: number }[] = [];
  #waitingBytes = 0;
  #last = { host: "", port: 0 };
  #callback: (() => void) | undefined;
  readonly #zone: string | undefined;

  constructor(zone: string | undefined) {
    this.#zone = zone;
  }

  readonly put: Deliver = (datagram, host, port) => {
    if (this.#waitingBytes >= QUEUED_BYTES_MAX) return;
    this.#waitingBytes += datagram.length + QUEUED_OVERHEAD_BYTES;
    // The callback waits a turn, in which the runtime may hand over more.
    if (this.#waiting.push({ datagram: new Uint8Array(datagram), host, port }) === 1 && this.#callback) {
      hostClock.nextTurn(this.#callBack);
    }
  };

  take(into: Uint8Array): number {
    const next = this.#waiting.shift();
    if (next === undefined) return NOTHING;
    this.#waitingBytes -= next.datagram.length + QUEUED_OVERHEAD_BYTES;
    this.#last = next;
    into.set(next.datagram);
    return next.datagram.length;
  }

  source(): Address {
    return { host: inZone(canonicalHost(this.#last.host), this.#zone), port: this.#last.port };
  }

  notify(callback: () => void): void {
    this.#callback = callback;
    if (this.#waiting.length > 0) hostClock.nextTurn(this.#callBack);
  }

  readonly #callBack = (): void => {
    const callback = this.#callback;
    if (this.#waiting.length === 0) return;
    this.#callback = undefined;
    callback?.();
  };
}
