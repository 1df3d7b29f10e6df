import { NO_ROOM } from "../../hal/mod.ts";
import type { Core } from "../core.ts";
import type { Peer, Stream } from "../packets/peer.ts";
import { BODY_BYTES_MAX, PacketType } from "../packets/system_header.ts";
import { type Role, type Wait, type Waiter, WaitList } from "../support/wait.ts";

/** Sends replies to calls, and the return values of requests. */
export class Replier {
  readonly #core: Core;
  readonly #unfinished = new Map<Peer, WaitList<void, Reply>>();

  constructor(core: Core) {
    this.#core = core;
  }

  /** Throws "overloaded" before anything is sent. Returns a promise only if the reply has to wait. */
  send(peer: Peer, token: number, bytes: Uint8Array, role: Role): Promise<void> | undefined {
    if (peer.departure !== undefined) return undefined;
    const at = bytes.length <= BODY_BYTES_MAX ? peer.claim() : NO_ROOM;
    if (at !== NO_ROOM) {
      writeFirst(this.#core, peer, at, token, bytes);
      return undefined;
    }
    this.#core.waits.admit("reply", role);
    const reply = new Reply(this.#core, peer, token, bytes, role);
    let list = this.#unfinished.get(peer);
    if (list === undefined) this.#unfinished.set(peer, list = new WaitList());
    list.push(reply.wait);
    // The first packet must stay ahead of any news that the port has died, which would fail the call.
    peer.scheduleUrgent(reply);
    return reply.wait.promise;
  }

  peerDown(peer: Peer): void {
    const list = this.#unfinished.get(peer);
    while (list?.first !== undefined) this.#core.waits.resolve(list.first, undefined);
  }
}

function writeFirst(core: Core, peer: Peer, at: number, token: number, bytes: Uint8Array): number {
  const bodyBytes = peer.fill(at, bytes, 0);
  peer.send(at, PacketType.Reply, 0, token, bytes.length, bodyBytes);
  core.tracer?.sent("reply", peer.id, 0, token, bytes.length);
  return bodyBytes;
}

class Reply implements Stream, Waiter {
  scheduled = false;
  readonly wait: Wait<void, Reply>;
  readonly #core: Core;
  readonly #peer: Peer;
  readonly #token: number;
  readonly #bytes: Uint8Array;
  readonly #length: number;
  #sentBytes = 0;

  constructor(core: Core, peer: Peer, token: number, bytes: Uint8Array, role: Role) {
    this.#core = core;
    this.#peer = peer;
    this.#token = token;
    this.#bytes = bytes;
    this.#length = bytes.length;
    this.wait = core.waits.begin(this, role, undefined);
  }

  write(at: number): boolean {
    if (this.#bytes.length !== this.#length) this.#core.waits.failDetached(this.wait);
    if (this.wait.settle === undefined) return false;
    if (this.#sentBytes === 0) {
      this.#sentBytes = writeFirst(this.#core, this.#peer, at, this.#token, this.#bytes);
    } else {
      const bodyBytes = this.#peer.fill(at, this.#bytes, this.#sentBytes);
      this.#peer.send(at, PacketType.ReplyPart, 0, this.#token, this.#sentBytes, bodyBytes);
      this.#sentBytes += bodyBytes;
    }
    if (this.#sentBytes < this.#length) return true;
    this.#core.waits.resolve(this.wait, undefined);
    return false;
  }

  describe(): string {
    return `reply to node ${this.#peer.id}`;
  }

  withdraw(): boolean {
    this.#peer.notify(PacketType.ReplyCut, 0, this.#token);
    return true;
  }
}
