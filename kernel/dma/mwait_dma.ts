// Sections 7.4 and 7.6, mwaitDma: pairs offered buffers with senders, and wakes the caller when all has landed.
// The chapter's physical address is a key and an offset, both checked on every packet.
import { NO_TICKET } from "../../hal/mod.ts";
import type { WaitOptions } from "../api.ts";
import { checkOptions, viewBytes } from "../support/arguments.ts";
import { copyBytes } from "../support/bytes.ts";
import type { Core } from "../core.ts";
import { misfit, NO_KEY } from "./msend_dma.ts";
import type { Inflows } from "../receive/inflow_table.ts";
import { PULL_CHUNK_BYTES } from "../limits.ts";
import { Line } from "../support/line.ts";
import type { Inflow, Mailbox } from "../ports/mailbox.ts";
import type { Peer } from "../packets/peer.ts";
import { PacketType } from "../packets/system_header.ts";
import type { Wait, Waiter } from "../support/wait.ts";

const KEY_MAX = 2 ** 31 - 1;

/** A sender's wish to transfer. */
export class DmaRequest {
  readonly inflow: Inflow;
  readonly token: number;
  readonly length: number;
  ticket: number;
  /** While it is paired with a buffer: which, its key if packets are used, and how much has landed. */
  target: DmaWait | undefined = undefined;
  key = NO_KEY;
  landed = 0;

  constructor(inflow: Inflow, token: number, length: number, ticket: number) {
    this.inflow = inflow;
    this.token = token;
    this.length = length;
    this.ticket = ticket;
  }
}

/** An offered buffer. It stays in its port's line while it is paired, and so keeps its place if the sender gives up. */
export class DmaWait implements Waiter {
  readonly mailbox: Mailbox;
  readonly into: Uint8Array;
  readonly wait: Wait<{ from: number; length: number }, DmaWait>;
  request: DmaRequest | undefined = undefined;
  readonly #receiver: DmaReceiver;

  constructor(receiver: DmaReceiver, mailbox: Mailbox, into: Uint8Array, options: WaitOptions | undefined) {
    this.#receiver = receiver;
    this.mailbox = mailbox;
    this.into = into;
    this.wait = mailbox.owner.core.waits.begin(this, mailbox.owner.role, options);
  }

  describe(): string {
    return `mwaitDma on ${this.mailbox.describe()}`;
  }

  withdraw(): undefined {
    if (this.request !== undefined) this.#receiver.requeue(this.request);
  }
}

/** The methods that take a packet's fields return false if it is malformed. */
export class DmaReceiver {
  readonly #core: Core;
  readonly #inflows: Inflows;
  readonly #byKey = new Map<number, DmaRequest>();
  /** Transfers that this node copies by itself, a chunk at each step. */
  readonly #pulling = new Line<DmaRequest>();
  #lastKey = NO_KEY;

  constructor(core: Core, inflows: Inflows) {
    this.#core = core;
    this.#inflows = inflows;
  }

  get hasWork(): boolean {
    return this.#pulling.size > 0;
  }

  /** Throws what the call should reject with. */
  wait(mailbox: Mailbox, into: ArrayBufferView, options?: WaitOptions): Promise<{ from: number; length: number }> {
    const bytes = viewBytes("mwaitDma", into);
    checkOptions("mwaitDma", options);
    const target = new DmaWait(this, mailbox, bytes, options);
    mailbox.dmaWaits.push(target.wait);
    this.#pair(mailbox);
    return target.wait.promise;
  }

  request(peer: Peer, serial: number, token: number, length: number, ticket: number): boolean {
    const inflow = this.#inflows.open(peer, serial);
    if (inflow === undefined) return true;
    if (length < 0 || inflow.dmaRequest !== undefined) return false;
    inflow.dmaRequest = new DmaRequest(inflow, token, length, length === 0 ? NO_TICKET : ticket);
    inflow.mailbox.dmaRequests.push(inflow.dmaRequest);
    this.#pair(inflow.mailbox);
    return true;
  }

  data(peer: Peer, key: number, start: number, from: Uint8Array, offset: number, bodyBytes: number): boolean {
    const request = this.#byKey.get(key);
    if (request?.inflow.peer !== peer) {
      this.#core.counters.drops.withdrawnDma++;
      return true;
    }
    if (start !== request.landed || start + bodyBytes > request.length) return false;
    if (!this.#isIntact(request)) return true;
    copyBytes(request.target!.into, start, from, offset, bodyBytes);
    this.#core.counters.dmaPackets++;
    request.landed += bodyBytes;
    if (request.landed === request.length) this.#complete(request);
    return true;
  }

  /** The sender has given up or died. A buffer that it was paired with is on offer again. */
  cancel(inflow: Inflow): void {
    const request = inflow.dmaRequest;
    if (request === undefined) return;
    inflow.dmaRequest = undefined;
    const waiting = inflow.mailbox.dmaRequests;
    if (request.target === undefined) waiting.splice(waiting.indexOf(request), 1);
    else this.#unpair(request);
    this.#pair(inflow.mailbox);
  }

  /** The buffer has been withdrawn. The transfer is first in line for the next one. */
  requeue(request: DmaRequest): void {
    const { peer, mailbox } = request.inflow;
    if (request.key !== NO_KEY) peer.notify(PacketType.DmaAddress, NO_KEY, request.token);
    this.#unpair(request);
    mailbox.dmaRequests.unshift(request);
    this.#pair(mailbox);
  }

  step(): number {
    const count = this.#pulling.size;
    if (count > 0) this.#pull(this.#pulling.shift()!);
    return count;
  }

  #pair(mailbox: Mailbox): void {
    while (mailbox.dmaRequests.length > 0 && !mailbox.deleted) {
      let wait = mailbox.dmaWaits.first;
      while (wait?.waiter.request !== undefined) wait = wait.next;
      if (wait === undefined) return;
      const request = mailbox.dmaRequests.shift()!;
      const capacity = wait.waiter.into.length;
      if (request.length <= capacity) {
        this.#start(request, wait.waiter);
      } else {
        request.inflow.dmaRequest = undefined;
        request.inflow.peer.notify(PacketType.DmaTooLarge, 0, request.token, capacity);
        this.#core.waits.fail(wait, "too-large", misfit(request.length, capacity), request.length);
      }
    }
  }

  #start(request: DmaRequest, target: DmaWait): void {
    request.target = target;
    target.request = request;
    request.landed = 0;
    if (request.ticket !== NO_TICKET) {
      this.#pulling.add(request);
      this.#core.receiverThread.wake();
      return;
    }
    do this.#lastKey = (this.#lastKey % KEY_MAX) + 1; while (this.#byKey.has(this.#lastKey));
    request.key = this.#lastKey;
    this.#byKey.set(request.key, request);
    request.inflow.peer.notify(PacketType.DmaAddress, request.key, request.token);
  }

  #pull(request: DmaRequest): void {
    if (!this.#isIntact(request)) return;
    const { inflow, target, landed } = request;
    const end = Math.min(landed + PULL_CHUNK_BYTES, request.length);
    const result = inflow.peer.dma.pull(inflow.peer.id, request.ticket, target!.into, landed, end);
    if (result === "withdrawn") return this.cancel(inflow);
    if (result === "refused") {
      request.ticket = NO_TICKET;
      return this.#start(request, target!);
    }
    request.landed = end;
    if (end < request.length) return void this.#pulling.add(request);
    this.#core.counters.dmaSingleCopies++;
    this.#complete(request);
  }

  #isIntact(request: DmaRequest): boolean {
    const target = request.target!;
    if (target.into.length >= request.length) return true;
    this.#core.waits.failDetached(target.wait);
    return false;
  }

  #complete(request: DmaRequest): void {
    const { inflow: { peer, mailbox }, token, length, target } = request;
    this.#unpair(request);
    request.inflow.dmaRequest = undefined;
    peer.notify(PacketType.DmaDone, 0, token);
    this.#core.tracer?.arrived("dma", peer.id, mailbox.id, token, length);
    this.#core.waits.resolve(target!.wait, { from: peer.id, length });
  }

  #unpair(request: DmaRequest): void {
    this.#byKey.delete(request.key);
    this.#pulling.delete(request);
    request.target!.request = undefined;
    request.target = undefined;
    request.key = NO_KEY;
  }
}
