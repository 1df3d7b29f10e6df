// Section 7.4, msendDma: asks the port for the address of a buffer, and sends the bytes to that address.
// Where the link has a DMA engine, the receiver copies them itself and no address need come back.
import { NO_TICKET } from "../../hal/mod.ts";
import type { PortId, WaitOptions } from "../api.ts";
import { checkOptions, tooLarge, viewBytes } from "../support/arguments.ts";
import type { Core } from "../core.ts";
import type { Flow } from "../send/flow.ts";
import type { Flows } from "../send/flow_table.ts";
import { DMA_BYTES_MAX } from "../limits.ts";
import type { Peer, Stream } from "../packets/peer.ts";
import { BODY_OFFSET, PacketType } from "../packets/system_header.ts";
import { Role, type Wait, type Waiter, WaitList } from "../support/wait.ts";

export const TICKET_BYTES = 4;
/** In a DmaAddress packet: stop sending, and wait for another address. */
export const NO_KEY = 0;

class DmaSend implements Waiter {
  readonly lane: DmaLane;
  readonly bytes: Uint8Array;
  readonly length: number;
  readonly wait: Wait<void, DmaSend>;
  /** 0 until the request has been sent. */
  token = 0;
  ticket = NO_TICKET;
  key = NO_KEY;
  sentBytes = 0;
  /** Every packet has gone to the current address. */
  hasLeft = false;

  constructor(lane: DmaLane, bytes: Uint8Array, options: WaitOptions | undefined) {
    this.lane = lane;
    this.bytes = bytes;
    this.length = bytes.length;
    this.wait = lane.flow.core.waits.begin(this, Role.Send, options);
  }

  describe(): string {
    const { core, port } = this.lane.flow;
    return `msendDma to ${core.ids.describeWithNode(port)}`;
  }

  withdraw(): boolean {
    const { peer, serial } = this.lane.flow;
    if (this.token !== 0) peer.notify(PacketType.DmaCancel, serial, this.token);
    return this.lane.retire(this);
  }
}

/** The transfers from this node to one port. One at a time, so that they pair with mwaitDma calls in order. */
export class DmaLane implements Stream {
  scheduled = false;
  readonly flow: Flow;
  readonly queued: WaitList<void, DmaSend> = new WaitList();
  readonly #requested: Map<number, DmaSend>;

  constructor(flow: Flow, requested: Map<number, DmaSend>) {
    this.flow = flow;
    this.#requested = requested;
  }

  get isIdle(): boolean {
    return this.queued.size === 0;
  }

  write(at: number): boolean {
    const send = this.queued.first?.waiter;
    if (send === undefined) return false;
    const { core, peer } = this.flow;
    if (send.bytes.length !== send.length) {
      core.waits.failDetached(send.wait);
    } else if (send.token === 0) {
      this.#request(at, send);
    } else if (send.key !== NO_KEY && !send.hasLeft) {
      const bodyBytes = peer.fill(at, send.bytes, send.sentBytes);
      peer.send(at, PacketType.DmaData, send.key, 0, send.sentBytes, bodyBytes);
      send.sentBytes += bodyBytes;
      send.hasLeft = send.sentBytes === send.length;
      return !send.hasLeft;
    }
    return false;
  }

  /** For a send that has left the queue. Returns whether it can no longer be delivered. */
  retire(send: DmaSend): boolean {
    const peer = this.flow.peer;
    this.#requested.delete(send.token);
    const unpulled = send.ticket === NO_TICKET || peer.dma.withdraw(send.ticket);
    if (this.queued.first?.waiter.token === 0) peer.schedule(this);
    return unpulled && !send.hasLeft;
  }

  #request(at: number, send: DmaSend): void {
    const { core, peer, port, route, serial } = this.flow;
    send.token = route.answers.newToken();
    send.ticket = send.length === 0 ? NO_TICKET : peer.dma.expose(send.bytes);
    core.receiverThread.expectCopy(send.length);
    this.#requested.set(send.token, send);
    peer.memory.words[(at + BODY_OFFSET) >> 2] = send.ticket;
    peer.send(at, PacketType.DmaRequest, serial, send.token, send.length, TICKET_BYTES);
    core.tracer?.sent("dma", peer.id, port, send.token, send.length);
  }
}

export class DmaSender {
  readonly #core: Core;
  readonly #flows: Flows;
  readonly #requested = new Map<number, DmaSend>();

  constructor(core: Core, flows: Flows) {
    this.#core = core;
    this.#flows = flows;
  }

  /** Throws what the call should reject with. */
  send(to: PortId, data: ArrayBufferView, options: WaitOptions | undefined): Promise<void> {
    const call = "msendDma";
    const bytes = viewBytes(call, data);
    if (bytes.length > DMA_BYTES_MAX) throw tooLarge(call, bytes.length, DMA_BYTES_MAX);
    checkOptions(call, options);
    this.#core.checkOpen(call, Role.Send);
    const flow = this.#flows.to(call, to);
    this.#core.waits.admit(call, Role.Send);
    const lane = flow.dma ??= new DmaLane(flow, this.#requested);
    const send = new DmaSend(lane, bytes, options);
    lane.queued.push(send.wait);
    if (lane.queued.size === 1) flow.peer.schedule(lane);
    return send.wait.promise;
  }

  /** Each new address starts the transfer from the top: the receive that had the last one gave up. */
  address(peer: Peer, token: number, key: number): void {
    const send = this.#find(peer, token);
    if (send === undefined) return;
    send.key = key;
    send.sentBytes = 0;
    send.hasLeft = false;
    if (key !== NO_KEY) peer.schedule(send.lane);
  }

  done(peer: Peer, token: number): void {
    const send = this.#find(peer, token);
    if (send === undefined) return;
    if (send.bytes.length !== send.length) return this.#core.waits.failDetached(send.wait);
    this.#core.waits.resolve(send.wait, undefined);
    send.lane.retire(send);
  }

  tooLarge(peer: Peer, token: number, capacity: number): void {
    const send = this.#find(peer, token);
    if (send !== undefined) this.#core.waits.fail(send.wait, "too-large", misfit(send.length, capacity), send.length);
  }

  #find(peer: Peer, token: number): DmaSend | undefined {
    const send = this.#requested.get(token);
    return send?.lane.flow.peer === peer ? send : undefined;
  }
}

export function misfit(length: number, capacity: number): string {
  return `the transfer is ${length} bytes long, and the buffer offered holds ${capacity}`;
}
