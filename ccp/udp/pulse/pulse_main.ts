// The code of the pulse thread. It is started from the text of these functions, so that a bundle or a compiled
// executable needs no second file. They may name nothing outside themselves but types and globals.
import type * as dgram from "node:dgram";
import type { MessagePort } from "node:worker_threads";
import type { Pulse } from "../host.ts";
import type { answerProbe } from "./probe.ts";

/** With the libc driver: the thread waits in epoll on the probe socket, and on the data socket when that is armed. */
export interface LibcPost {
  readonly libc: string;
  readonly epollFd: number;
  readonly probeFd: number;
}

/** With the deno driver: the thread binds a socket of its own. */
export interface DenoPost {
  readonly host: string;
}

/** The arrays are shared. These two have one element each. */
export interface PulseMemory extends Omit<Pulse, "port"> {
  /** Notified by the thread when the data socket is readable. */
  readonly bell: Int32Array;
  /** Set by the link, which then wakes the thread. */
  readonly stopping: Int32Array;
}

/** A post is answered by `started` or `failed`, and once "stop" is sent too, by `stopped`. */
export type PulseRequest = { readonly post: LibcPost | DenoPost; readonly memory: PulseMemory } | "stop";
export type PulseReply = { started: true; port: number } | { stopped: true } | { failed: string; code?: string };

export function pulseMain(parent: MessagePort, load: (id: string) => unknown, answer: typeof answerProbe): void {
  const reply = (message: PulseReply): void => parent.postMessage(message);
  const fail = (error: Error & { code?: string }): void => reply({ failed: error.message, code: error.code });
  let socket: dgram.Socket | undefined;

  const serveLibc = ({ libc, epollFd, probeFd }: LibcPost, memory: PulseMemory): void => {
    const MSG_DONTWAIT = 0x40, EVENT_FD = 2, SOCKADDR_BYTES = 28;
    // A terminated thread ends only once it is back from C.
    const WAIT_MS = 1000;
    const library = Deno.dlopen(libc, {
      epoll_wait: { parameters: ["i32", "buffer", "i32", "i32"], result: "i32" },
      recvfrom: { parameters: ["i32", "buffer", "u32", "i32", "buffer", "buffer"], result: "i32" },
      sendto: { parameters: ["i32", "buffer", "u32", "i32", "buffer", "u32"], result: "i32" },
    });
    const { epoll_wait, recvfrom, sendto } = library.symbols;
    const event = new Int32Array(new ArrayBuffer(16)), datagram = new Uint8Array(128);
    const source = new Uint8Array(SOCKADDR_BYTES), sourceSize = Int32Array.of(SOCKADDR_BYTES);
    reply({ started: true, port: 0 });
    while (Atomics.load(memory.stopping, 0) === 0) {
      if (epoll_wait(epollFd, event, 1, WAIT_MS) !== 1) continue;
      if (event[EVENT_FD] !== probeFd) {
        Atomics.notify(memory.bell, 0);
        continue;
      }
      const length = recvfrom(probeFd, datagram, datagram.length, MSG_DONTWAIT, source, sourceSize);
      if (length >= 0 && answer(datagram.subarray(0, length), memory)) {
        sendto(probeFd, datagram, length, MSG_DONTWAIT, source, sourceSize[0]);
      }
    }
  };

  const serveDeno = ({ host }: DenoPost, memory: PulseMemory): void => {
    const own = socket = (load("node:dgram") as typeof dgram).createSocket({
      type: host.includes(":") ? "udp6" : "udp4",
      lookup: (address, _options, found) => found(null, address, address.includes(":") ? 6 : 4),
    });
    own.on("error", fail).on("message", (datagram, { address, port }) => {
      if (port !== 0 && answer(datagram, memory)) own.send(datagram, port, address, () => {});
    });
    own.bind(0, host, () => reply({ started: true, port: own.address().port }));
  };

  parent.on("message", (request: PulseRequest) => {
    try {
      if (request === "stop") {
        socket?.close();
        socket = undefined;
        reply({ stopped: true });
      } else if ("libc" in request.post) {
        serveLibc(request.post, request.memory);
      } else {
        serveDeno(request.post, request.memory);
      }
    } catch (error) {
      fail(error as Error);
    }
  });
}
