// What goes back to a sender: acks, replies to calls, and the return values of requests. They need no credit.
import { NO_ROOM, NO_TICKET } from "../../hal/mod.ts";
import type { Payload } from "../api.ts";
import type { Core } from "../core.ts";
import type { Peer, Stream } from "../packets/peer.ts";
import { packetsFor, PacketType } from "../packets/system_header.ts";
import { payloadBytes } from "../support/arguments.ts";
import { isUnchanged } from "../support/bytes.ts";
import { Role, type Wait, type Waiter } from "../support/wait.ts";

export class Replies {
  readonly #core: Core;
  /** By the token of their call. */
  readonly #unfinished = new Map<Peer, Map<number, Reply>>();

  constructor(core: Core) {
    this.#core = core;
  }

  acknowledge(peer: Peer, token: number): void {
    peer.notify(PacketType.Ack, 0, token);
    this.#core.tracer?.sent("ack", peer.id, 0, token, 0);
  }

  /** The program's `reply`. Throws before anything is sent. */
  reply(peer: Peer, token: number, data: Payload): Promise<void> {
    const bytes = payloadBytes("reply", data);
    this.#core.checkOpen("reply", Role.LastingSend);
    return this.send(peer, token, bytes, Role.LastingSend) ?? this.#core.pacer.done();
  }

  refuse(error: unknown): Promise<never> {
    return this.#core.pacer.rejected(error);
  }

  /** Returns a promise only if the reply has to wait. */
  send(peer: Peer, token: number, bytes: Uint8Array, role: Role): Promise<void> | undefined {
    const core = this.#core;
    if (peer.departure !== undefined) return undefined;
    const packets = packetsFor(bytes.length);
    const at = packets === 1 || packets <= peer.freePackets() ? peer.claim() : NO_ROOM;
    if (at === NO_ROOM) core.waitTable.admit("reply", role);
    core.tracer?.sent("reply", peer.id, 0, token, bytes.length);
    if (at === NO_ROOM) return this.#sendLater(peer, token, bytes, role);
    let sentBytes = writePacket(peer, at, token, bytes, 0);
    while (sentBytes < bytes.length) sentBytes += writePacket(peer, peer.claim(), token, bytes, sentBytes);
    peer.push();
    core.idling.noteSend();
    return undefined;
  }

  /** The caller has copied an offered reply, or wants it as packets. */
  offerAnswered(peer: Peer, token: number, wasTaken: boolean): void {
    this.#unfinished.get(peer)?.get(token)?.offerAnswered(wasTaken);
  }

  peerDown(peer: Peer): void {
    for (const reply of this.#unfinished.get(peer)?.values() ?? []) reply.finish();
    this.#unfinished.delete(peer);
  }

  #sendLater(peer: Peer, token: number, bytes: Uint8Array, role: Role): Promise<void> {
    const unfinished = this.#unfinished.get(peer) ?? new Map<number, Reply>();
    this.#unfinished.set(peer, unfinished);
    // Only a peer that breaks the protocol has two calls with one token.
    unfinished.get(token)?.finish();
    const reply = new Reply(this.#core, peer, token, bytes, role, () => unfinished.delete(token));
    unfinished.set(token, reply);
    // The first packet must stay ahead of any news that the port has died, which would fail the call.
    peer.scheduleUrgent(reply);
    return reply.wait.promise;
  }
}

function writePacket(peer: Peer, at: number, token: number, bytes: Uint8Array, start: number): number {
  return start === 0
    ? peer.sendBytes(at, PacketType.Reply, 0, token, bytes.length, bytes, 0)
    : peer.sendBulk(at, PacketType.ReplyPart, 0, token, bytes, start);
}

class Reply implements Stream, Waiter {
  scheduled = false;
  readonly peer: Peer;
  readonly wait: Wait<void, Reply>;
  readonly #core: Core;
  readonly #token: number;
  readonly #bytes: Uint8Array;
  readonly #length: number;
  readonly #onEnd: () => void;
  #sentBytes = 0;
  #ticket = NO_TICKET;
  #mayOffer = true;

  constructor(core: Core, peer: Peer, token: number, bytes: Uint8Array, role: Role, onEnd: () => void) {
    this.peer = peer;
    this.#core = core;
    this.#token = token;
    this.#bytes = bytes;
    this.#length = bytes.length;
    this.#onEnd = onEnd;
    this.wait = core.waitTable.begin(this, role, undefined);
  }

  write(at: number): boolean {
    if (!isUnchanged(this.#bytes, this.#length)) this.#core.waitTable.failDetached(this.wait);
    if (this.wait.settle === undefined || (this.#mayOffer && this.#offer(at))) return false;
    this.#sentBytes += writePacket(this.peer, at, this.#token, this.#bytes, this.#sentBytes);
    if (this.#sentBytes < this.#length) return true;
    this.finish();
    return false;
  }

  offerAnswered(wasTaken: boolean): void {
    if (this.#ticket === NO_TICKET) return;
    this.#endOffer();
    if (wasTaken && isUnchanged(this.#bytes, this.#length)) this.finish();
    else this.peer.schedule(this);
  }

  finish(): void {
    this.#endOffer();
    this.#onEnd();
    this.#core.waitTable.resolve(this.wait, undefined);
  }

  describe(): string {
    return `reply to node ${this.peer.id}`;
  }

  withdraw(): boolean {
    this.#endOffer();
    this.#onEnd();
    this.peer.notify(PacketType.ReplyCut, 0, this.#token);
    return true;
  }

  /** A reply that the Tx buffer lacks room for would wait for this node half sent, so the caller copies it. */
  #offer(at: number): boolean {
    this.#mayOffer = false;
    if (!this.peer.hasRoomFor(packetsFor(this.#length))) this.#ticket = this.peer.expose(this.#bytes);
    if (this.#ticket === NO_TICKET) return false;
    this.peer.sendTicket(at, PacketType.ReplyOffer, 0, this.#token, this.#length, this.#ticket);
    return true;
  }

  #endOffer(): void {
    if (this.#ticket !== NO_TICKET) this.peer.dma.withdraw(this.#ticket);
    this.#ticket = NO_TICKET;
  }
}
