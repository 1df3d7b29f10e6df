import { addressOf, errno, pointerTo } from "../../platform/ffi.ts";
import type { Address } from "../address.ts";
import { ROUTE_BYTES } from "../pulse/pulse_thread.ts";
import * as c from "./libc.ts";
import { encodeRoute, ROUTE_CONTROL, ROUTE_CONTROL_LENGTH, SOCKADDR_BYTES } from "./libc_route.ts";

/** The kernel takes this many segments in one send, and one IP packet's worth of bytes. */
const SEGMENTS_MAX = 64;
const SEND_BYTES_MAX = 65_000;

/** One block of memory holds the messages, then their iovecs, then the one route that they share. */
const IOVECS = SEGMENTS_MAX * c.MESSAGE_WORDS;
const ROUTE = IOVECS + SEGMENTS_MAX * c.IOVEC_WORDS;

/**
 * Sends a run of datagrams with one system call: as one buffer that the kernel or the NIC cuts (GSO), or failing that
 * by sendmmsg. It writes addresses into C structures made once, because `sendto` would need a new view for each offset.
 */
export class LibcSender {
  readonly datagramsPerSendMax: number;
  readonly #libc: c.Libc;
  readonly #fd: number;
  readonly #family: number;
  readonly #datagramBytes: number;
  readonly #words = new Int32Array(ROUTE + ROUTE_BYTES / 4);
  readonly #messages = pointerTo(this.#words);
  readonly #routes = new WeakMap<Address, Int32Array>();
  readonly #bases = new WeakMap<Uint8Array, number>();
  #to: Address | undefined;
  #bytes: Uint8Array | undefined;
  #base = NaN;
  #offload: boolean;

  constructor(libc: c.Libc, fd: number, family: number, datagramBytes: number) {
    this.#libc = libc;
    this.#fd = fd;
    this.#family = family;
    this.#datagramBytes = datagramBytes;
    this.datagramsPerSendMax = Math.min(SEGMENTS_MAX, SEND_BYTES_MAX / datagramBytes | 0);
    this.#offload = this.#setSegmentBytes(datagramBytes);
    const base = addressOf(this.#words);
    for (let i = 0; i < SEGMENTS_MAX; i++) {
      const at = i * c.MESSAGE_WORDS;
      c.writePointer(this.#words, at + c.NAME, base + 4 * ROUTE);
      this.#words[at + c.NAME_LENGTH] = SOCKADDR_BYTES;
      c.writePointer(this.#words, at + c.IOV, base + 4 * (IOVECS + i * c.IOVEC_WORDS));
      this.#words[at + c.IOV_COUNT] = 1;
      c.writePointer(this.#words, at + c.CONTROL, base + 4 * ROUTE + ROUTE_CONTROL);
    }
  }

  send(bytes: Uint8Array, offset: number, length: number, to: Address): void {
    if (to !== this.#to) this.#aim(to);
    if (bytes !== this.#bytes) this.#load(bytes);
    if (this.#offload || length <= this.#datagramBytes) {
      this.#describe(0, offset, length);
      if (this.#libc.sendmsg(this.#fd, this.#messages, 0) >= 0 || !this.#worthAnotherTry()) return;
    }
    let count = 0;
    for (let at = 0; at < length; at += this.#datagramBytes) {
      this.#describe(count++, offset + at, Math.min(this.#datagramBytes, length - at));
    }
    this.#libc.sendmmsg(this.#fd, this.#messages, count, 0);
  }

  /** GSO is refused where the device cannot compute checksums, or a datagram is larger than the path's MTU. */
  #worthAnotherTry(): boolean {
    const cause = errno();
    if (!this.#offload || this.#to!.port === 0) return false;
    if (cause !== c.EIO && cause !== c.EINVAL && cause !== c.EMSGSIZE) return cause === c.EINTR;
    this.#setSegmentBytes(0);
    this.#offload = false;
    return true;
  }

  #setSegmentBytes(bytes: number): boolean {
    return this.#libc.setsockopt(this.#fd, c.SOL_UDP, c.UDP_SEGMENT, Int32Array.of(bytes), 4) === 0;
  }

  #aim(to: Address): void {
    let route = this.#routes.get(to);
    if (route === undefined) this.#routes.set(to, route = new Int32Array(encodeRoute(to, this.#family).buffer));
    this.#words.set(route, ROUTE);
    this.#to = to;
  }

  #load(bytes: Uint8Array): void {
    let base = this.#bases.get(bytes);
    if (base === undefined) this.#bases.set(bytes, base = addressOf(bytes));
    this.#base = base;
    this.#bytes = bytes;
  }

  #describe(index: number, offset: number, length: number): void {
    const words = this.#words, at = IOVECS + index * c.IOVEC_WORDS;
    c.writePointer(words, at + c.IOVEC_BASE, this.#base + offset);
    words[at + c.IOVEC_LENGTH] = length;
    words[index * c.MESSAGE_WORDS + c.CONTROL_LENGTH] = words[ROUTE + ROUTE_CONTROL_LENGTH / 4];
  }
}
