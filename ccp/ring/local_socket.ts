// Linux's abstract Unix sockets, which can pass a descriptor and tell who is at the other end. Their names are no
// files: one is seen only within its network namespace, and goes with the process that holds it.
import { createHash } from "node:crypto";
import { addressOf, errno, errorText, openLibc, pointerTo } from "../platform/ffi.ts";

const SYMBOLS = {
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  bind: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  listen: { parameters: ["i32", "i32"], result: "i32" },
  connect: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  getsockopt: { parameters: ["i32", "i32", "i32", "buffer", "buffer"], result: "i32" },
  sendmsg: { parameters: ["i32", "buffer", "i32"], result: "i32" },
  recvmsg: { parameters: ["i32", "buffer", "i32"], result: "i32" },
  poll: { parameters: ["pointer", "u32", "i32"], result: "i32", nonblocking: true },
  geteuid: { parameters: [], result: "u32" },
  close: { parameters: ["i32"], result: "i32" },
} as const;

const AF_UNIX = 1;
/** SOCK_STREAM, SOCK_NONBLOCK and SOCK_CLOEXEC. */
const SOCKET_TYPE = 1 | 0o4000 | 0o2000000;
const BACKLOG = 4096;
const SOL_SOCKET = 1;
const SO_PEERCRED = 17;
const SCM_RIGHTS = 1;
const MSG_NOSIGNAL = 0x4000;
const MSG_CMSG_CLOEXEC = 0x40000000;
const POLLIN = 1;
const EAGAIN = 11;
const EADDRINUSE = 98;
const ECONNREFUSED = 111;

export const NOTE_BYTES_MAX = 4096;

/** A text that is short enough to cross in one piece, and the descriptor that came with it. */
export interface Note {
  readonly text: string;
  readonly descriptor?: number;
}

/** A `struct msghdr` and all that it points to, in one buffer, so that they live and stay in place together. */
class MessageHeader {
  // Byte offsets. The header is at 0.
  static readonly #IOVEC = 56;
  static readonly #CONTROL = 72;
  static readonly #TEXT = 96;
  /** A `struct cmsghdr` and one descriptor. */
  static readonly #CONTROL_BYTES = 20;
  readonly bytes = new Uint8Array(new ArrayBuffer(MessageHeader.#TEXT + NOTE_BYTES_MAX));
  readonly text = this.bytes.subarray(MessageHeader.#TEXT);
  readonly #control = new Int32Array(this.bytes.buffer, MessageHeader.#CONTROL, MessageHeader.#CONTROL_BYTES / 4);

  point(textBytes: number, hasControl: boolean): void {
    const base = addressOf(this.bytes);
    const control = hasControl ? [base + MessageHeader.#CONTROL, MessageHeader.#CONTROL_BYTES] : [0, 0];
    const header = [0, 0, base + MessageHeader.#IOVEC, 1, ...control, 0];
    new BigUint64Array(this.bytes.buffer).set([...header, base + MessageHeader.#TEXT, textBytes].map(BigInt));
  }

  get descriptor(): number | undefined {
    const [length, , level, type, descriptor] = this.#control;
    return length === MessageHeader.#CONTROL_BYTES && level === SOL_SOCKET && type === SCM_RIGHTS
      ? descriptor
      : undefined;
  }

  set descriptor(descriptor: number) {
    this.#control.set([MessageHeader.#CONTROL_BYTES, 0, SOL_SOCKET, SCM_RIGHTS, descriptor]);
  }
}

/** A `struct sockaddr_un`. Each user has names of their own, and the hash gives any name one length. */
function socketAddress(name: string): Uint8Array {
  const hash = createHash("sha256").update(`${openLibc(SYMBOLS).geteuid()} ${name}`).digest("hex");
  return Uint8Array.of(AF_UNIX, 0, 0, ...new TextEncoder().encode(`paras-${hash}`));
}

/** Gives the socket if `prepare` returns 0, or else the error number. */
function openSocket(prepare: (socket: number) => number): { socket: number } | { errno: number } {
  const { socket: create, close } = openLibc(SYMBOLS);
  const socket = create(AF_UNIX, SOCKET_TYPE, 0);
  if (socket >= 0 && prepare(socket) === 0) return { socket };
  const failure = { errno: errno() };
  if (socket >= 0) close(socket);
  return failure;
}

/** A listening socket, or "taken". */
export function listenOn(name: string): number | "taken" {
  const { bind, listen } = openLibc(SYMBOLS), address = socketAddress(name);
  const result = openSocket((socket) => bind(socket, address, address.length) || listen(socket, BACKLOG));
  if ("socket" in result) return result.socket;
  if (result.errno === EADDRINUSE) return "taken";
  throw new Error(`Cannot open a local socket: ${errorText(result.errno)}`);
}

/** A connected socket. "busy" means that too many are waiting to be accepted. */
export function connectTo(name: string): number | "absent" | "busy" {
  const { connect } = openLibc(SYMBOLS), address = socketAddress(name);
  const result = openSocket((socket) => connect(socket, address, address.length));
  if ("socket" in result) return result.socket;
  if (result.errno === ECONNREFUSED) return "absent";
  if (result.errno === EAGAIN) return "busy";
  throw new Error(`Cannot open a local socket: ${errorText(result.errno)}`);
}

/** The id of the process at the other end, or 0 if this PID namespace has none for it. Undefined for another user. */
export function trustedPeer(socket: number): number | undefined {
  const { getsockopt, geteuid } = openLibc(SYMBOLS);
  const credentials = new Uint32Array(3);
  if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, credentials, Int32Array.of(credentials.byteLength)) !== 0) return;
  const [processId, userId] = credentials;
  return userId === geteuid() ? processId : undefined;
}

/** Sends the text as a line. A failure shows as the end of the connection. */
export function sendNote(socket: number, text: string, descriptor?: number): void {
  const header = new MessageHeader();
  const { read, written } = new TextEncoder().encodeInto(`${text}\n`, header.text);
  if (read <= text.length) throw new RangeError(`Cannot send more than ${NOTE_BYTES_MAX} bytes to a local socket`);
  header.point(written, descriptor !== undefined);
  if (descriptor !== undefined) header.descriptor = descriptor;
  openLibc(SYMBOLS).sendmsg(socket, header.bytes, MSG_NOSIGNAL);
}

/** Resolves with "late" if nothing comes within `limitMs`. */
export async function receiveNote(socket: number, limitMs: number): Promise<Note | "late" | "closed"> {
  const { poll, recvmsg } = openLibc(SYMBOLS);
  const pollfd = new Int32Array(new ArrayBuffer(8));
  pollfd.set([socket, POLLIN]);
  await poll(pointerTo(pollfd), 1, limitMs);
  const header = new MessageHeader();
  header.point(NOTE_BYTES_MAX, true);
  // Reading the socket from `pollfd` keeps that alive while the other thread uses it.
  const length = recvmsg(pollfd[0], header.bytes, MSG_CMSG_CLOEXEC);
  if (length <= 0) return length < 0 && errno() === EAGAIN ? "late" : "closed";
  return { text: new TextDecoder().decode(header.text.subarray(0, length)), descriptor: header.descriptor };
}

export function closeSocket(socket: number): void {
  openLibc(SYMBOLS).close(socket);
}
