import { addressOf, errorName, LIBC, pointerTo } from "../../platform/ffi.ts";
import type { Pointer } from "../../platform/ffi_types.ts";
import { type Address, isIpv6, isWildcard } from "../address.ts";
import { type DatagramSocket, RECEIVE_BYTES } from "../host.ts";
import type { LibcPost } from "../pulse/pulse_main.ts";
import { PulseThread, ROUTE_BYTES } from "../pulse/pulse_thread.ts";
import type { Driver } from "./driver.ts";
import * as c from "./libc.ts";
import { decodeSockaddr, decodeVia, encodeRoute, ROUTE_CONTROL, SOCKADDR_BYTES } from "./libc_route.ts";
import { LibcSender } from "./libc_sender.ts";

/** What the OS is asked for as a socket buffer. It may give less. */
const SOCKET_BUFFER_BYTES = 4 * 1024 * 1024;
/** A send waits this long for a full socket buffer to drain, and then counts as lost. */
const SEND_WAIT_US = 2000n;
const BEAT_BYTES = 32;
/** Room for the size of joined datagrams, and for the address that they were sent to. */
const CONTROL_BYTES = 64;

/** Polled sockets through FFI, on Linux. */
export const openLibcEndpoint: Driver = async (listen, wishes) => {
  const libc = c.loadLibc();
  const family = isIpv6(listen.host) ? c.AF_INET6 : c.AF_INET;
  const fds: number[] = [];
  const check = (result: number): number => {
    if (result >= 0) return result;
    const code = errorName();
    throw Object.assign(new Error(code), { code });
  };
  const own = (fd: number): number => fds[fds.push(check(fd)) - 1];
  const bind = (port: number): { fd: number; address: Address } => {
    const sockaddr = encodeRoute({ host: listen.host, port }, family), size = Int32Array.of(SOCKADDR_BYTES);
    const fd = own(libc.socket(family, c.SOCK_DGRAM | c.O_CLOEXEC, 0));
    check(libc.bind(fd, sockaddr, SOCKADDR_BYTES));
    check(libc.getsockname(fd, sockaddr, size));
    return { fd, address: { host: listen.host, port: decodeSockaddr(sockaddr).port } };
  };

  try {
    const data = bind(listen.port), probes = bind(0);
    const epollFd = own(libc.epoll_create1(c.O_CLOEXEC));
    const watch = (fd: number, events: number): void => {
      const event = epollEvent(events, fd);
      check(libc.epoll_ctl(epollFd, c.EPOLL_CTL_ADD, fd, pointerTo(event)));
    };
    watch(probes.fd, c.EPOLLIN);
    watch(data.fd, c.EPOLLONESHOT);
    if (isWildcard(listen.host)) {
      const [level, option] = family === c.AF_INET6 ? [c.SOL_IPV6, c.IPV6_RECVPKTINFO] : [c.SOL_IP, c.IP_PKTINFO];
      libc.setsockopt(data.fd, level, option, Int32Array.of(1), 4);
    }
    const pulse = await PulseThread.open(wishes, {
      post: { libc: LIBC, epollFd, probeFd: probes.fd, dataFd: data.fd, ...beatMessage() },
      port: probes.address.port,
      encodeRoute: (address) => encodeRoute(address, family),
      borrowDescriptor() {
        const fd = check(libc.epoll_create1(c.O_CLOEXEC));
        return Promise.resolve(() => libc.close(fd));
      },
    });
    const sender = new LibcSender(libc, data.fd, family, wishes.datagramBytes);
    const socket = new LibcSocket(libc, { data: data.fd, probes: probes.fd, epoll: epollFd }, pulse, sender);
    return { address: data.address, socket, pulse };
  } catch (error) {
    for (const fd of fds) libc.close(fd);
    throw error;
  }
};

/** struct epoll_event. It is packed on x86-64 and not on arm64; word 2 is within its data on both. */
function epollEvent(events: number, fd: number): Int32Array<ArrayBuffer> {
  const event = new Int32Array(new ArrayBuffer(16));
  event.set([events, 0, fd]);
  return event;
}

/** A msghdr in `words`, followed by its one iovec. */
function describeMessage(words: Int32Array, name: number, control: number, bodyBytes: number): void {
  c.writePointer(words, c.NAME, name);
  words[c.NAME_LENGTH] = SOCKADDR_BYTES;
  c.writePointer(words, c.IOV, addressOf(words) + 4 * c.MESSAGE_WORDS);
  words[c.IOV_COUNT] = 1;
  c.writePointer(words, c.CONTROL, control);
  words[c.MESSAGE_WORDS + c.IOVEC_LENGTH] = bodyBytes;
}

/** Made here, in shared memory, so that the pulse thread need not know how to take an address. */
function beatMessage(): Pick<LibcPost, "message" | "route" | "datagram"> {
  const message = new Int32Array(new SharedArrayBuffer(4 * (c.MESSAGE_WORDS + c.IOVEC_WORDS)));
  const [route, datagram] = [ROUTE_BYTES, BEAT_BYTES].map((bytes) => new Uint8Array(new SharedArrayBuffer(bytes)));
  describeMessage(message, addressOf(route), addressOf(route) + ROUTE_CONTROL, BEAT_BYTES);
  c.writePointer(message, c.MESSAGE_WORDS + c.IOVEC_BASE, addressOf(datagram));
  return { message, route, datagram };
}

type Descriptors = Readonly<Record<"data" | "probes" | "epoll", number>>;

class LibcSocket implements DatagramSocket {
  readonly pollable = true;
  readonly capacityBytes: number;
  readonly datagramsPerSendMax: number;
  readonly #libc: c.Libc;
  readonly #fds: Descriptors;
  readonly #thread: PulseThread;
  readonly #sender: LibcSender;
  // Pointers are made once. The arrays beside them keep their memory from being collected.
  readonly #source = new Uint8Array(new ArrayBuffer(SOCKADDR_BYTES));
  readonly #control = new Uint8Array(new ArrayBuffer(CONTROL_BYTES));
  readonly #message = new Int32Array(new ArrayBuffer(4 * (c.MESSAGE_WORDS + c.IOVEC_WORDS)));
  readonly #messagePointer = pointerTo(this.#message);
  /** struct timespec. */
  readonly #limit = new Int32Array(new ArrayBuffer(16));
  readonly #limitPointer = pointerTo(this.#limit);
  readonly #event: Int32Array<ArrayBuffer>;
  readonly #eventPointer: Pointer;
  readonly #pollfd = new Int32Array(new ArrayBuffer(8));
  readonly #pollfdPointer = pointerTo(this.#pollfd);
  #into: Uint8Array | undefined;
  #callback: (() => void) | undefined;
  #closed = false;

  constructor(libc: c.Libc, fds: Descriptors, thread: PulseThread, sender: LibcSender) {
    this.#libc = libc;
    this.#fds = fds;
    this.#thread = thread;
    this.#sender = sender;
    this.datagramsPerSendMax = sender.datagramsPerSendMax;
    this.#event = epollEvent(c.EPOLLIN | c.EPOLLONESHOT, fds.data);
    this.#eventPointer = pointerTo(this.#event);
    this.#pollfd.set([fds.data, c.POLLIN]);
    describeMessage(this.#message, addressOf(this.#source), addressOf(this.#control), RECEIVE_BYTES);

    // All of these only help, so a refusal is no error.
    const bufferBytes = Int32Array.of(SOCKET_BUFFER_BYTES);
    libc.setsockopt(fds.data, c.SOL_SOCKET, c.SO_SNDBUF, bufferBytes, 4);
    libc.setsockopt(fds.data, c.SOL_SOCKET, c.SO_RCVBUF, bufferBytes, 4);
    libc.setsockopt(fds.data, c.SOL_SOCKET, c.SO_SNDTIMEO, BigInt64Array.of(0n, SEND_WAIT_US), 16);
    libc.setsockopt(fds.data, c.SOL_UDP, c.UDP_GRO, Int32Array.of(1), 4);
    libc.getsockopt(fds.data, c.SOL_SOCKET, c.SO_RCVBUF, bufferBytes, Int32Array.of(4));
    // Linux reports twice the size, to cover its own bookkeeping.
    this.capacityBytes = bufferBytes[0] / 2;
  }

  send(bytes: Uint8Array, offset: number, length: number, to: Address): void {
    this.#sender.send(bytes, offset, length, to);
  }

  receive(into: Uint8Array): number {
    const message = this.#message;
    if (into !== this.#into) c.writePointer(message, c.MESSAGE_WORDS + c.IOVEC_BASE, addressOf(this.#into = into));
    message[c.CONTROL_LENGTH] = CONTROL_BYTES;
    // An error gives -1, which is NOTHING.
    return this.#libc.recvmsg(this.#fds.data, this.#messagePointer, c.MSG_DONTWAIT);
  }

  source(): Address {
    const via = decodeVia(this.#control.subarray(0, this.#message[c.CONTROL_LENGTH]));
    return { ...decodeSockaddr(this.#source), via };
  }

  /** The pulse thread already sleeps in epoll, so arming it is one system call and wakes nobody. */
  notify(callback: () => void): void {
    const armed = this.#callback !== undefined;
    this.#callback = callback;
    if (armed || this.#closed) return;
    this.#thread.nextRing().then(this.#onRing);
    this.#libc.epoll_ctl(this.#fds.epoll, c.EPOLL_CTL_MOD, this.#fds.data, this.#eventPointer);
  }

  readonly wait = (limitMs: number): void => {
    this.#limit[0] = limitMs / 1000;
    this.#limit[2] = limitMs % 1000 * 1e6;
    this.#libc.ppoll(this.#pollfdPointer, 1, this.#limitPointer, null);
  };

  stats(): Record<string, unknown> {
    return { driver: "libc" };
  }

  async close(): Promise<void> {
    this.#closed = true;
    const stopped = this.#thread.stop();
    // Wakes the thread. Its descriptors stay open until it is done, so that their numbers are not reused under it.
    this.#libc.shutdown(this.#fds.probes, c.SHUT_RD);
    await stopped;
    for (const fd of Object.values(this.#fds)) this.#libc.close(fd);
  }

  readonly #onRing = (): void => {
    const callback = this.#callback!;
    this.#callback = undefined;
    if (!this.#closed) callback();
  };
}
