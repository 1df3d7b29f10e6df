// The runtime's own UDP sockets. Hosts are numeric.
import { isDeno } from "./runtime.ts";

const DATAGRAM_BYTES_MAX = 64 * 1024;

/** A bound UDP socket. It does not keep the process alive. */
export interface Conduit {
  readonly port: number;
  send(datagram: Uint8Array, host: string, port: number): void;
  close(): Promise<void>;
}

/** The bytes are valid only during the call. */
export type Deliver = (datagram: Uint8Array, host: string, port: number) => void;

/** `Deno.listenDatagram` is the faster, and needs an unstable flag. Otherwise node:dgram. */
export async function listenForDatagrams(host: string, port: number, deliver: Deliver): Promise<Conduit> {
  const listen = isDeno() && typeof Deno.listenDatagram === "function" ? listenDeno : listenNode;
  return await listen(host, port, deliver);
}

const ignore = (): void => {};

function listenDeno(host: string, port: number, deliver: Deliver): Conduit {
  // The types leave out `ref` and `unref`.
  const connection = Deno.listenDatagram({ transport: "udp", hostname: host, port }) as
    & Deno.DatagramConn
    & Record<"ref" | "unref", () => void>;
  connection.unref();
  let open = true;
  const read = async (): Promise<void> => {
    const buffer = new Uint8Array(DATAGRAM_BYTES_MAX);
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

async function listenNode(host: string, port: number, deliver: Deliver): Promise<Conduit> {
  const { createSocket } = await import("node:dgram");
  const socket = createSocket({
    type: host.includes(":") ? "udp6" : "udp4",
    // Addresses are numeric already, and a real look-up would put off each send.
    lookup: (address, _options, found) => found(null, address, address.includes(":") ? 6 : 4),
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
