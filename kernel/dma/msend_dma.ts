// Section 7.4, msendDma: asks the port for the address of a buffer, and sends the bytes to that address.
// Where the link has a DMA engine, the receiver copies them itself and no address need come back.
import { NO_TICKET } from "../../hal/mod.ts";
import type { PortId, WaitOptions } from "../api.ts";
import type { Core } from "../core.ts";
import { DMA_BYTES_MAX, OFFERS_AHEAD_MAX } from "../limits.ts";
import type { Peer, Stream } from "../packets/peer.ts";
import { PacketType } from "../packets/system_header.ts";
import type { Answers } from "../send/answers.ts";
import type { Flow } from "../send/flow.ts";
import type { FlowTable } from "../send/flow_table.ts";
import { checkOptions, tooLarge, viewBytes } from "../support/arguments.ts";
import { isUnchanged } from "../support/bytes.ts";
import { Role, type Wait, type Waiter, WaitList } from "../support/wait.ts";

/** In a DmaAddress packet: stop sending, and wait for another address. */
export const NO_KEY = 0;

class DmaSend implements Waiter {
  readonly lane: DmaLane;
  readonly peer: Peer;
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

  constructor(lane: DmaLane, flow: Flow, bytes: Uint8Array, options: WaitOptions | undefined) {
    this.lane = lane;
    this.peer = flow.peer;
    this.bytes = bytes;
    this.length = bytes.length;
    this.wait = flow.begin(this, Role.Send, options);
  }

  describe(): string {
    return this.lane.describe();
  }

  withdraw(): boolean {
    return this.lane.cancel(this);
  }
}

/** The transfers from this node to one port, which takes them in order. One with a ticket does not hold up the next. */
class DmaLane extends WaitList<void, DmaSend> implements Stream {
  scheduled = false;

  constructor(
    private readonly core: Core,
    private readonly answers: Answers,
    private readonly flow: Flow,
    private readonly requested: Map<number, DmaSend>,
  ) {
    super();
  }

  describe(): string {
    return `msendDma to ${this.flow.describe()}`;
  }

  write(at: number): boolean {
    const send = this.first?.waiter;
    if (send === undefined) return false;
    if (!isUnchanged(send.bytes, send.length)) {
      this.core.waitTable.failDetached(send.wait);
      return false;
    }
    if (send.key === NO_KEY || send.hasLeft) return this.#requestNext(at, send);
    const { peer, key, bytes, sentBytes } = send;
    send.sentBytes += peer.sendBulk(at, PacketType.DmaData, key, 0, bytes, sentBytes);
    send.hasLeft = send.sentBytes === send.length;
    return !send.hasLeft;
  }

  /** For a send that has left the lane. Returns whether it can no longer be delivered. */
  cancel(send: DmaSend): boolean {
    if (send.token !== 0) send.peer.notify(PacketType.DmaCancel, this.flow.serial, send.token);
    return this.retire(send);
  }

  retire({ peer, token, ticket, hasLeft }: DmaSend): boolean {
    this.requested.delete(token);
    const isUncopied = ticket === NO_TICKET || peer.dma.withdraw(ticket);
    if (token !== 0 && this.size > 0) peer.schedule(this);
    return isUncopied && !hasLeft;
  }

  #requestNext(at: number, first: DmaSend): boolean {
    let send: DmaSend | undefined = first;
    for (let count = 1; send.token !== 0; count++) {
      if (send.ticket === NO_TICKET || count === OFFERS_AHEAD_MAX) return false;
      send = send.wait.next?.waiter;
      if (send === undefined || !isUnchanged(send.bytes, send.length)) return false;
    }
    const { peer, port, serial } = this.flow;
    send.token = this.answers.newToken();
    send.ticket = send.length === 0 ? NO_TICKET : peer.expose(send.bytes);
    this.requested.set(send.token, send);
    peer.sendTicket(at, PacketType.DmaRequest, serial, send.token, send.length, send.ticket);
    this.core.tracer?.sent("dma", peer.id, port, send.token, send.length, send.wait.purpose);
    return send.wait.next !== undefined;
  }
}

export class MsendDma {
  readonly #core: Core;
  readonly #flowTable: FlowTable;
  readonly #answers: Answers;
  readonly #requested = new Map<number, DmaSend>();

  constructor(core: Core, flowTable: FlowTable, answers: Answers) {
    this.#core = core;
    this.#flowTable = flowTable;
    this.#answers = answers;
  }

  /** Throws what the call should reject with. */
  send(to: PortId, data: ArrayBufferView, options: WaitOptions | undefined): Promise<void> {
    const call = "msendDma";
    const bytes = viewBytes(call, data);
    if (bytes.length > DMA_BYTES_MAX) throw tooLarge(call, bytes.length, DMA_BYTES_MAX);
    checkOptions(call, options);
    this.#core.checkOpen(call, Role.Send);
    const flow = this.#flowTable.to(call, to);
    this.#core.waitTable.admit(call, Role.Send);
    const lane = (flow.transfers ??= new DmaLane(this.#core, this.#answers, flow, this.#requested)) as DmaLane;
    const { wait } = new DmaSend(lane, flow, bytes, options);
    lane.push(wait);
    if (lane.size <= OFFERS_AHEAD_MAX) flow.peer.schedule(lane);
    return wait.promise;
  }

  /** Each new address starts the transfer from the top: the buffer that had the last one has gone to other use. */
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
    if (!isUnchanged(send.bytes, send.length)) return this.#core.waitTable.failDetached(send.wait);
    this.#core.waitTable.resolve(send.wait, undefined);
    send.lane.retire(send);
  }

  tooLarge(peer: Peer, token: number, capacity: number): void {
    const send = this.#find(peer, token);
    if (send === undefined) return;
    this.#core.waitTable.fail(send.wait, "too-large", misfit(send.length, capacity), send.length);
  }

  #find(peer: Peer, token: number): DmaSend | undefined {
    const send = this.#requested.get(token);
    return send?.peer === peer ? send : undefined;
  }
}

export function misfit(length: number, capacity: number): string {
  return `the transfer is ${length} bytes long, and the buffer offered holds ${capacity}`;
}
