import type { Address } from "../address.ts";
import * as c from "./libc.ts";

/** The kernel takes this many segments in one send, and one IP packet's worth of bytes. */
const SEGMENTS_MAX = 64;
const SEND_BYTES_MAX = 65_000;

/** struct mmsghdr, which begins with a msghdr, and struct iovec; in 32-bit words. */
const MESSAGE_WORDS = 16;
const NAME = 0;
const NAME_LENGTH = 2;
const IOV = 4;
const IOV_COUNT = 6;
const IOVEC_WORDS = 4;
const IOVEC_BASE = 0;
const IOVEC_LENGTH = 2;
/** One block of memory holds the messages, then their iovecs, then the one sockaddr that they share. */
const IOVECS = SEGMENTS_MAX * MESSAGE_WORDS;
const SOCKADDR = IOVECS + SEGMENTS_MAX * IOVEC_WORDS;

const addressOf = (view: ArrayBufferView): number =>
  Number(Deno.UnsafePointer.value(Deno.UnsafePointer.of(view as Uint8Array<ArrayBuffer>)));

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
  readonly #words = new Int32Array(SOCKADDR + c.SOCKADDR_BYTES / 4);
  readonly #messages = Deno.UnsafePointer.of(this.#words);
  readonly #sockaddrs = new WeakMap<Address, Int32Array>();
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
      const at = i * MESSAGE_WORDS;
      this.#writePointer(at + NAME, base + 4 * SOCKADDR);
      this.#words[at + NAME_LENGTH] = c.SOCKADDR_BYTES;
      this.#writePointer(at + IOV, base + 4 * (IOVECS + i * IOVEC_WORDS));
      this.#words[at + IOV_COUNT] = 1;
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
    const errno = this.#libc.errno[0];
    if (!this.#offload || this.#to!.port === 0) return false;
    if (errno !== c.EIO && errno !== c.EINVAL && errno !== c.EMSGSIZE) return errno === c.EINTR;
    this.#setSegmentBytes(0);
    this.#offload = false;
    return true;
  }

  #setSegmentBytes(bytes: number): boolean {
    return this.#libc.setsockopt(this.#fd, c.SOL_UDP, c.UDP_SEGMENT, Int32Array.of(bytes), 4) === 0;
  }

  #aim(to: Address): void {
    let sockaddr = this.#sockaddrs.get(to);
    if (sockaddr === undefined) {
      this.#sockaddrs.set(to, sockaddr = new Int32Array(c.encodeSockaddr(to, this.#family).buffer));
    }
    this.#words.set(sockaddr, SOCKADDR);
    this.#to = to;
  }

  #load(bytes: Uint8Array): void {
    let base = this.#bases.get(bytes);
    if (base === undefined) this.#bases.set(bytes, base = addressOf(bytes));
    this.#base = base;
    this.#bytes = bytes;
  }

  #describe(index: number, offset: number, length: number): void {
    const at = IOVECS + index * IOVEC_WORDS;
    this.#writePointer(at + IOVEC_BASE, this.#base + offset);
    this.#words[at + IOVEC_LENGTH] = length;
  }

  #writePointer(at: number, address: number): void {
    this.#words[at] = address | 0;
    this.#words[at + 1] = address / 2 ** 32 | 0;
  }
}
