// Matches acks and replies with the sends that wait for them. They need no credit: their receive is already posted.
import type { PacketMemory } from "../../hal/mod.ts";
import type { Core } from "../core.ts";
import type { Copy, CopyEngine, CopyResult, Landing } from "../dma/copy_engine.ts";
import { MESSAGE_BYTES_MAX } from "../limits.ts";
import { failureOf, type Peer } from "../packets/peer.ts";
import { PacketType } from "../packets/system_header.ts";
import { copyOut } from "../support/bytes.ts";
import { type Wait, type Waiter, WaitList } from "../support/wait.ts";

const TOKEN_MAX = 2 ** 31 - 1;

/** A send that has left, and waits to hear back. */
export interface Question extends Waiter {
  readonly peer: Peer;
  readonly wantsReply: boolean;
  /** The reply, or undefined for an ack. */
  answered(reply: Uint8Array | undefined): void;
  /** The server has said that the answer will take time. */
  kept?(): void;
}

type Asked = Wait<unknown, Question>;

interface LongReply extends Landing {
  readonly wait: Asked;
  readonly bytes: Uint8Array;
  /** Set while it is being copied from the memory of its sender, who waits to hear of that. */
  copy: Copy | undefined;
}

/** The methods that take a packet's fields return false if it is malformed. */
export class Answers {
  readonly #core: Core;
  readonly #copyEngine: CopyEngine;
  readonly #open = new Map<number, Asked>();
  readonly #arriving = new Map<number, LongReply>();
  /** Once its reply has begun, a call moves here: it no longer depends on the port, only on the node. */
  readonly #answering = new WaitList<unknown, Question>();
  #lastToken = 0;
  #hasWrapped = false;

  constructor(core: Core, copyEngine: CopyEngine) {
    this.#core = core;
    this.#copyEngine = copyEngine;
  }

  newToken(): number {
    for (;;) {
      if (this.#lastToken === TOKEN_MAX) {
        this.#lastToken = 0;
        this.#hasWrapped = true;
      }
      const token = ++this.#lastToken;
      // After a wrap, a watch from long ago may still hold the number.
      if (!this.#hasWrapped || !(this.#open.has(token) || this.#arriving.has(token))) return token;
    }
  }

  expect(token: number, wait: Asked): void {
    this.#open.set(token, wait);
  }

  forget(token: number): void {
    if (this.#open.delete(token)) return;
    const copy = this.#arriving.get(token)?.copy;
    this.#arriving.delete(token);
    copy?.cancel();
    copy?.peer.notify(PacketType.ReplyTaken, 0, token);
  }

  ack(peer: Peer, token: number): boolean {
    this.#core.tracer?.arrived("ack", peer.id, 0, token, 0);
    this.#take(peer, token, false)?.waiter.answered(undefined);
    return true;
  }

  kept(peer: Peer, token: number): void {
    const question = this.#open.get(token)?.waiter;
    if (question?.peer === peer) question.kept?.();
  }

  reply(peer: Peer, token: number, length: number, from: PacketMemory, offset: number, bodyBytes: number): boolean {
    if (length < bodyBytes || length > MESSAGE_BYTES_MAX) return false;
    // One that was offered first has its place already.
    if (this.#arriving.size === 0 || !this.#arriving.has(token)) {
      const wait = this.#takeCall(peer, token, length);
      if (wait === undefined) return true;
      if (length === bodyBytes) {
        const { slab } = this.#core, start = slab.keep(from, offset, length);
        wait.waiter.answered(slab.view(start, length));
        return true;
      }
      this.#makeRoom(wait, token, length);
    }
    return this.replyPart(peer, token, 0, from, offset, bodyBytes);
  }

  replyPart(peer: Peer, token: number, start: number, from: PacketMemory, offset: number, bodyBytes: number): boolean {
    const reply = this.#arriving.get(token);
    if (reply?.wait.waiter.peer !== peer) return true;
    if (reply.copy !== undefined || start !== reply.landed || start + bodyBytes > reply.length) return false;
    copyOut(reply.bytes, start, from, offset, bodyBytes);
    reply.landed += bodyBytes;
    if (reply.landed === reply.length) this.#complete(token, reply);
    return true;
  }

  replyOffer(peer: Peer, token: number, length: number, ticket: number): boolean {
    if (length >>> 0 > MESSAGE_BYTES_MAX) return false;
    const wait = this.#takeCall(peer, token, length);
    if (wait === undefined) {
      peer.notify(PacketType.ReplyTaken, 0, token);
    } else {
      const reply = this.#makeRoom(wait, token, length);
      reply.copy = this.#copyEngine.start(peer, ticket, reply, (result) => this.#copied(peer, token, reply, result));
    }
    return true;
  }

  replyCut(peer: Peer, token: number): boolean {
    const wait = this.#arriving.get(token)?.wait ?? this.#open.get(token);
    if (wait?.waiter.peer !== peer) return true;
    const what = wait.waiter.wantsReply ? "its reply" : "on it";
    this.#core.waitTable.fail(wait, "port-dead", `the receiver gave up ${what}`);
    return true;
  }

  peerDown(peer: Peer): void {
    const { code, reason } = failureOf(peer);
    for (const { wait } of this.#arriving.values()) {
      if (wait.waiter.peer === peer) this.#core.waitTable.fail(wait, code, reason);
    }
  }

  #makeRoom(wait: Asked, token: number, length: number): LongReply {
    const reply: LongReply = { wait, bytes: new Uint8Array(length), length, landed: 0, copy: undefined };
    this.#answering.push(wait);
    this.#arriving.set(token, reply);
    return reply;
  }

  /** If the reply was withdrawn, a ReplyCut or the news of a death is on its way. */
  #copied(peer: Peer, token: number, reply: LongReply, result: CopyResult): void {
    if (result === "withdrawn") return;
    reply.copy = undefined;
    reply.landed = 0;
    peer.notify(result === "copied" ? PacketType.ReplyTaken : PacketType.ReplyPull, 0, token);
    if (result !== "copied") return;
    this.#core.counters.messagesCopied++;
    this.#complete(token, reply);
  }

  #complete(token: number, { wait, bytes }: LongReply): void {
    this.#arriving.delete(token);
    wait.waiter.answered(bytes);
  }

  #takeCall(peer: Peer, token: number, length: number): Asked | undefined {
    this.#core.tracer?.arrived("reply", peer.id, 0, token, length);
    return this.#take(peer, token, true);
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
