import { getSystemErrorName } from "node:util";
import { type Address, isIpv6 } from "../address.ts";
import { RECEIVE_BYTES } from "../protocol/arena.ts";
import type { Driver } from "./driver.ts";
import type { DatagramSocket } from "../host.ts";
import * as c from "./libc.ts";
import { LibcSender } from "./libc_sender.ts";
import { PulseThread } from "../pulse/pulse_thread.ts";

/** What the OS is asked for as a socket buffer. It may give less. */
const SOCKET_BUFFER_BYTES = 4 * 1024 * 1024;
/** A send waits this long for a full socket buffer to drain, and then counts as lost. */
const SEND_WAIT_US = 2000n;

/** Polled sockets through FFI, on Linux. */
export const openLibcEndpoint: Driver = async (listen, { nodeCount, datagramBytes }) => {
  const libc = c.loadLibc();
  const family = isIpv6(listen.host) ? c.AF_INET6 : c.AF_INET;
  const fds: number[] = [];
  const check = (result: number): number => {
    if (result >= 0) return result;
    const code = getSystemErrorName(-libc.errno[0]);
    throw Object.assign(new Error(code), { code });
  };
  const own = (fd: number): number => fds[fds.push(check(fd)) - 1];
  const bind = (port: number): { fd: number; address: Address } => {
    const sockaddr = c.encodeSockaddr({ host: listen.host, port }, family), size = Int32Array.of(sockaddr.length);
    const fd = own(libc.socket(family, c.SOCK_DGRAM | c.O_CLOEXEC, 0));
    check(libc.bind(fd, sockaddr, sockaddr.length));
    check(libc.getsockname(fd, sockaddr, size));
    return { fd, address: c.decodeSockaddr(sockaddr) };
  };

  try {
    const data = bind(listen.port), probes = bind(0);
    const epollFd = own(libc.epoll_create1(c.O_CLOEXEC));
    const watch = (fd: number, events: number): void => {
      const event = epollEvent(events, fd);
      check(libc.epoll_ctl(epollFd, c.EPOLL_CTL_ADD, fd, Deno.UnsafePointer.of(event)));
    };
    watch(probes.fd, c.EPOLLIN);
    watch(data.fd, c.EPOLLONESHOT);
    const thread = await PulseThread.start(nodeCount, { libc: c.LIBC, epollFd, probeFd: probes.fd }, () => {
      const fd = check(libc.epoll_create1(c.O_CLOEXEC));
      return Promise.resolve(() => libc.close(fd));
    });
    const sender = new LibcSender(libc, data.fd, family, datagramBytes);
    const socket = new LibcSocket(libc, { data: data.fd, probes: probes.fd, epoll: epollFd }, thread, sender);
    return { address: data.address, socket, pulse: { ...thread.memory, port: probes.address.port } };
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

type Descriptors = Readonly<Record<"data" | "probes" | "epoll", number>>;

class LibcSocket implements DatagramSocket {
  readonly name = "libc";
  /** On one core, polling only keeps the sender from running. */
  readonly pollable = navigator.hardwareConcurrency > 1;
  readonly capacityBytes: number;
  readonly datagramsPerSendMax: number;
  readonly #libc: c.Libc;
  readonly #fds: Descriptors;
  readonly #thread: PulseThread;
  readonly #sender: LibcSender;
  // Pointers are made once. The arrays beside them keep their memory from being collected.
  readonly #source = new Uint8Array(new ArrayBuffer(c.SOCKADDR_BYTES));
  readonly #sourcePointer = Deno.UnsafePointer.of(this.#source);
  readonly #sourceSize = new Int32Array(new ArrayBuffer(4)).fill(c.SOCKADDR_BYTES);
  readonly #sourceSizePointer = Deno.UnsafePointer.of(this.#sourceSize);
  readonly #event: Int32Array<ArrayBuffer>;
  readonly #eventPointer: Deno.PointerValue;
  readonly #pollfd = new Int32Array(new ArrayBuffer(8));
  readonly #pollfdPointer = Deno.UnsafePointer.of(this.#pollfd);
  #into: Uint8Array | undefined;
  #intoPointer: Deno.PointerValue = null;
  #callback: (() => void) | undefined;
  #closed = false;

  constructor(libc: c.Libc, fds: Descriptors, thread: PulseThread, sender: LibcSender) {
    this.#libc = libc;
    this.#fds = fds;
    this.#thread = thread;
    this.#sender = sender;
    this.datagramsPerSendMax = sender.datagramsPerSendMax;
    this.#event = epollEvent(c.EPOLLIN | c.EPOLLONESHOT, fds.data);
    this.#eventPointer = Deno.UnsafePointer.of(this.#event);
    this.#pollfd.set([fds.data, c.POLLIN]);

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
    if (into !== this.#into) this.#intoPointer = Deno.UnsafePointer.of((this.#into = into) as Uint8Array<ArrayBuffer>);
    // An error gives -1, which is NOTHING.
    return this.#libc.recvfrom(
      this.#fds.data,
      this.#intoPointer,
      RECEIVE_BYTES,
      c.MSG_DONTWAIT,
      this.#sourcePointer,
      this.#sourceSizePointer,
    );
  }

  source(): Address {
    return c.decodeSockaddr(this.#source);
  }

  /** The pulse thread already sleeps in epoll, so arming it is one system call and wakes nobody. */
  notify(callback: () => void): void {
    const armed = this.#callback !== undefined;
    this.#callback = callback;
    if (armed || this.#closed) return;
    this.#thread.nextRing().then(this.#onRing);
    this.#libc.epoll_ctl(this.#fds.epoll, c.EPOLL_CTL_MOD, this.#fds.data, this.#eventPointer);
  }

  readonly wait = (limitMs: number): boolean => this.#libc.poll(this.#pollfdPointer, 1, limitMs) > 0;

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
