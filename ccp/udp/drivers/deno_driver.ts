import { setImmediate } from "node:timers";
import { type Address, canonicalHost, isIpv6 } from "../address.ts";
import { RECEIVE_BYTES } from "../protocol/arena.ts";
import type { Driver } from "./driver.ts";
import { type DatagramSocket, NOTHING } from "../host.ts";
import { PulseThread } from "../pulse/pulse_thread.ts";

/** This much fits Linux's default socket buffer. Deno cannot change that: `setRecvBufferSize` only sizes each read. */
const CAPACITY_BYTES = 96 * 1024;
const QUEUED_BYTES_MAX = 4 * 1024 * 1024;
/** What a queued datagram costs besides its bytes, so that a flood of empty ones is bounded too. */
const QUEUED_OVERHEAD_BYTES = 256;

/** One of the runtime's two datagram APIs. Neither keeps the process alive. */
interface Conduit {
  readonly port: number;
  send(datagram: Uint8Array, host: string, port: number): void;
  close(): Promise<void>;
}

/** The bytes are valid only during the call. */
type Deliver = (datagram: Uint8Array, host: string, port: number) => void;

/** The runtime's own sockets, which work everywhere: `Deno.listenDatagram`, or without its unstable flag `node:dgram`. */
export const openDenoEndpoint: Driver = async (listen, { nodeCount }) => {
  const queue = new DatagramQueue();
  const open = typeof Deno.listenDatagram === "function" ? listenDeno : listenNode;
  const conduit = await open(listen, queue.put);
  let thread: PulseThread;
  try {
    thread = await PulseThread.start(nodeCount, { host: listen.host }, async () => {
      return (await open({ ...listen, port: 0 }, ignore)).close;
    });
  } catch (error) {
    await conduit.close();
    throw error;
  }
  const ipv6 = isIpv6(listen.host);
  const socket: DatagramSocket = {
    name: "deno",
    pollable: false,
    capacityBytes: CAPACITY_BYTES,
    datagramsPerSendMax: 1,
    send(bytes, offset, length, { host, port }) {
      // Both APIs try the system call at once, but keep the bytes for later if it would block.
      conduit.send(bytes.slice(offset, offset + length), ipv6 && !isIpv6(host) ? `::ffff:${host}` : host, port);
    },
    receive: (into) => queue.take(into),
    source: () => queue.source(),
    notify: (callback) => queue.notify(callback),
    async close() {
      await thread.stop();
      await conduit.close();
    },
  };
  return { address: { ...listen, port: conduit.port }, socket, pulse: { ...thread.memory, port: thread.port } };
};

/** Holds what the runtime pushes until the link pulls it. */
class DatagramQueue {
  readonly #waiting: { datagram: Uint8Array; host: string; port: number }[] = [];
  #waitingBytes = 0;
  #last = { host: "", port: 0 };
  #callback: (() => void) | undefined;

  readonly put: Deliver = (datagram, host, port) => {
    if (this.#waitingBytes >= QUEUED_BYTES_MAX) return;
    this.#waitingBytes += datagram.length + QUEUED_OVERHEAD_BYTES;
    // The callback waits a turn, in which the runtime may hand over more.
    if (this.#waiting.push({ datagram: new Uint8Array(datagram), host, port }) === 1 && this.#callback) {
      setImmediate(this.#callBack);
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
    return { host: canonicalHost(this.#last.host), port: this.#last.port };
  }

  notify(callback: () => void): void {
    this.#callback = callback;
    if (this.#waiting.length > 0) setImmediate(this.#callBack);
  }

  readonly #callBack = (): void => {
    const callback = this.#callback;
    if (this.#waiting.length === 0) return;
    this.#callback = undefined;
    callback?.();
  };
}

const ignore = (): void => {};

function listenDeno({ host, port }: Address, deliver: Deliver): Conduit {
  // The types leave out `ref` and `unref`.
  const connection = Deno.listenDatagram({ transport: "udp", hostname: host, port }) as
    & Deno.DatagramConn
    & Record<"ref" | "unref", () => void>;
  connection.unref();
  let open = true;
  const read = async (): Promise<void> => {
    const buffer = new Uint8Array(RECEIVE_BYTES);
    while (open) {
      try {
        const [datagram, source] = await connection.receive(buffer) as [Uint8Array, Deno.NetAddr];
        deliver(datagram, source.hostname, source.port);
      } catch {
        // Closed; or Windows, reporting that an earlier datagram found no socket.
      }
    }
  };
  const reading = read();
  return {
    port: (connection.addr as Deno.NetAddr).port,
    send: (datagram, hostname, port) => connection.send(datagram, { transport: "udp", hostname, port }).catch(ignore),
    close() {
      open = false;
      connection.ref();
      connection.close();
      // The port is free only once the pending read has let go.
      return reading;
    },
  };
}

async function listenNode({ host, port }: Address, deliver: Deliver): Promise<Conduit> {
  const { createSocket } = await import("node:dgram");
  const socket = createSocket({
    type: isIpv6(host) ? "udp6" : "udp4",
    // Addresses are numeric already, and a real look-up would put off each send.
    lookup: (address, _options, found) => found(null, address, isIpv6(address) ? 6 : 4),
  });
  try {
    await new Promise<void>((resolve, reject) => socket.on("error", reject).bind(port, host, resolve));
  } catch (error) {
    socket.close();
    throw error;
  }
  socket.on("message", (datagram, source) => deliver(datagram, source.address, source.port)).unref();
  return {
    port: socket.address().port,
    send: (datagram, host, port) => port !== 0 && socket.send(datagram, port, host, ignore),
    close: () => new Promise((resolve) => socket.ref().close(resolve)),
  };
}
