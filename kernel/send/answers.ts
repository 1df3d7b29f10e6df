// Matches acks and replies with the sends that wait for them. They need no credit: their receive is already posted.
import { copyBytes } from "../support/bytes.ts";
import type { Core } from "../core.ts";
import { MESSAGE_BYTES_MAX } from "../limits.ts";
import { failureOf, type Peer } from "../packets/peer.ts";
import { type Wait, type Waiter, WaitList } from "../support/wait.ts";

const TOKEN_MAX = 2 ** 31 - 1;

/** A send that has left, and waits to hear back. */
export interface Question extends Waiter {
  readonly peer: Peer;
  readonly wantsReply: boolean;
  /** The reply, or undefined for an ack. */
  answered(reply: Uint8Array | undefined): void;
}

type Asked = Wait<unknown, Question>;

interface PartialReply {
  readonly wait: Asked;
  readonly bytes: Uint8Array;
  landed: number;
}

/** The methods that take a packet's fields return false if it is malformed. */
export class Answers {
  readonly #core: Core;
  readonly #open = new Map<number, Asked>();
  readonly #partial = new Map<number, PartialReply>();
  /** Once its reply has begun, a call moves here: it no longer depends on the port, only on the node. */
  readonly #answering = new WaitList<unknown, Question>();
  #lastToken = 0;
  #hasWrapped = false;

  constructor(core: Core) {
    this.#core = core;
  }

  newToken(): number {
    for (;;) {
      if (this.#lastToken === TOKEN_MAX) {
        this.#lastToken = 0;
        this.#hasWrapped = true;
      }
      const token = ++this.#lastToken;
      // After a wrap, a watch from long ago may still hold the number.
      if (!this.#hasWrapped || !(this.#open.has(token) || this.#partial.has(token))) return token;
    }
  }

  expect(token: number, wait: Asked): void {
    this.#open.set(token, wait);
  }

  forget(token: number): void {
    if (!this.#open.delete(token)) this.#partial.delete(token);
  }

  ack(peer: Peer, token: number): boolean {
    this.#core.tracer?.arrived("ack", peer.id, 0, token, 0);
    this.#take(peer, token, false)?.waiter.answered(undefined);
    return true;
  }

  reply(peer: Peer, token: number, length: number, from: Uint8Array, offset: number, bodyBytes: number): boolean {
    if (length < bodyBytes || length > MESSAGE_BYTES_MAX) return false;
    this.#core.tracer?.arrived("reply", peer.id, 0, token, length);
    const wait = this.#take(peer, token, true);
    if (wait === undefined) return true;
    if (length === bodyBytes) {
      wait.waiter.answered(this.#core.slab.copyOf(from, offset, length));
      return true;
    }
    this.#answering.push(wait);
    this.#partial.set(token, { wait, bytes: new Uint8Array(length), landed: 0 });
    return this.replyPart(peer, token, 0, from, offset, bodyBytes);
  }

  replyPart(peer: Peer, token: number, start: number, from: Uint8Array, offset: number, bodyBytes: number): boolean {
    const reply = this.#partial.get(token);
    if (reply?.wait.waiter.peer !== peer) return true;
    if (start !== reply.landed || start + bodyBytes > reply.bytes.length) return false;
    copyBytes(reply.bytes, start, from, offset, bodyBytes);
    reply.landed += bodyBytes;
    if (reply.landed === reply.bytes.length) {
      this.#partial.delete(token);
      reply.wait.waiter.answered(reply.bytes);
    }
    return true;
  }

  replyCut(peer: Peer, token: number): boolean {
    const wait = this.#partial.get(token)?.wait ?? this.#open.get(token);
    if (wait?.waiter.peer !== peer) return true;
    this.#core.waits.fail(wait, "port-dead", `the receiver gave up ${wait.waiter.wantsReply ? "its reply" : "on it"}`);
    return true;
  }

  peerDown(peer: Peer): void {
    const { code, reason } = failureOf(peer);
    for (const { wait } of this.#partial.values()) {
      if (wait.waiter.peer === peer) this.#core.waits.fail(wait, code, reason);
    }
  }

  #take(peer: Peer, token: number, isReply: boolean): Asked | undefined {
    const wait = this.#open.get(token);
    if (wait === undefined || wait.waiter.peer !== peer || wait.waiter.wantsReply !== isReply) {
      this.#core.counters.drops.lateReply++;
      return undefined;
    }
    this.#open.delete(token);
    return wait;
  }
}
