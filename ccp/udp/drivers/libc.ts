// The few calls of Linux's libc that the polled driver makes. Constants are those of x86-64 and arm64 alike.
import { type Address, IP_BYTES, ipFromBytes, ipToBytes, IPV4_OFFSET } from "../address.ts";

export const LIBC = "libc.so.6";

export const AF_INET = 2;
export const AF_INET6 = 10;
export const SOCK_DGRAM = 2;
export const O_CLOEXEC = 0x80000;
export const MSG_DONTWAIT = 0x40;
export const SHUT_RD = 0;
export const SOL_SOCKET = 1;
export const SO_SNDBUF = 7;
export const SO_RCVBUF = 8;
export const SO_SNDTIMEO = 21;
export const SOL_UDP = 17;
export const UDP_SEGMENT = 103;
export const UDP_GRO = 104;
export const POLLIN = 1;
export const EPOLL_CTL_ADD = 1;
export const EPOLL_CTL_MOD = 3;
export const EPOLLIN = 1;
export const EPOLLONESHOT = 1 << 30;
export const EINTR = 4;
export const EIO = 5;
export const EINVAL = 22;
export const EMSGSIZE = 90;

// Sizes are declared as 32 bits where C has 64: a register holds either, and a 64-bit value would be a BigInt.
const SYMBOLS = {
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  bind: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  getsockname: { parameters: ["i32", "buffer", "buffer"], result: "i32" },
  setsockopt: { parameters: ["i32", "i32", "i32", "buffer", "u32"], result: "i32" },
  getsockopt: { parameters: ["i32", "i32", "i32", "buffer", "buffer"], result: "i32" },
  sendmsg: { parameters: ["i32", "pointer", "i32"], result: "i32" },
  sendmmsg: { parameters: ["i32", "pointer", "u32", "i32"], result: "i32" },
  recvfrom: { parameters: ["i32", "pointer", "u32", "i32", "pointer", "pointer"], result: "i32" },
  poll: { parameters: ["pointer", "u32", "i32"], result: "i32" },
  shutdown: { parameters: ["i32", "i32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  epoll_create1: { parameters: ["i32"], result: "i32" },
  epoll_ctl: { parameters: ["i32", "i32", "i32", "pointer"], result: "i32" },
  __errno_location: { parameters: [], result: "pointer" },
} as const;

export type Libc = Deno.DynamicLibrary<typeof SYMBOLS>["symbols"] & {
  /** This thread's errno, in element 0. */
  readonly errno: Int32Array;
};

let loaded: Libc | undefined;

/** Loads libc once for this thread, and never unloads it: optimised code calls into it directly. */
export function loadLibc(): Libc {
  if (loaded !== undefined) return loaded;
  const { symbols } = Deno.dlopen(LIBC, SYMBOLS);
  const errno = new Int32Array(Deno.UnsafePointerView.getArrayBuffer(symbols.__errno_location()!, 4));
  return loaded = { ...symbols, errno };
}

/** struct sockaddr_in6, which is the larger, and sockaddr_in. The port is big-endian. */
export const SOCKADDR_BYTES = 28;
const SOCKADDR_PORT = 2;
const SOCKADDR_IPV4 = 4;
const SOCKADDR_IPV6 = 8;

/** An IPv6 socket reaches an IPv4 address through its mapped form. */
export function encodeSockaddr({ host, port }: Address, family: number): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(new ArrayBuffer(SOCKADDR_BYTES));
  bytes.set([family, 0, port >> 8, port & 0xff]);
  if (family === AF_INET6) bytes.set(ipToBytes(host), SOCKADDR_IPV6);
  else bytes.set(ipToBytes(host).subarray(IPV4_OFFSET), SOCKADDR_IPV4);
  return bytes;
}

export function decodeSockaddr(bytes: Uint8Array): Address {
  const host = bytes[0] === AF_INET6
    ? ipFromBytes(bytes.subarray(SOCKADDR_IPV6, SOCKADDR_IPV6 + IP_BYTES))
    : bytes.subarray(SOCKADDR_IPV4, SOCKADDR_IPV4 + IP_BYTES - IPV4_OFFSET).join(".");
  return { host, port: bytes[SOCKADDR_PORT] << 8 | bytes[SOCKADDR_PORT + 1] };
}
