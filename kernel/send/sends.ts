// Section 7.4, the send primitives: async send, sync send and csend, and `call`, which is a sync send with a reply.
import { NO_ROOM } from "../../hal/mod.ts";
import type { Payload, PortId, WaitOptions } from "../api.ts";
import type { Core } from "../core.ts";
import type { InnerOptions } from "../inner.ts";
import type { LocalLink } from "../packets/local_link.ts";
import { Kind, packetsFor } from "../packets/system_header.ts";
import type { Delivery } from "../receive/delivery.ts";
import { checkOptions, payloadBytes } from "../support/arguments.ts";
import { Role } from "../support/wait.ts";
import type { Answers } from "./answers.ts";
import { type Flow, Send } from "./flow.ts";
import type { FlowTable } from "./flow_table.ts";

export class Sends {
  constructor(
    private readonly core: Core,
    private readonly flowTable: FlowTable,
    private readonly answers: Answers,
    private readonly delivery: Delivery,
    private readonly localLink: LocalLink,
  ) {}

  /** A send that is complete once the message has left. As a rule that is now, and nothing is allocated. */
  post(
    call: string,
    role: Role,
    to: PortId,
    kind: Kind,
    token: number,
    data: Payload,
    options?: InnerOptions,
  ): Promise<void> {
    const { core } = this;
    try {
      const bytes = payloadBytes(call, data);
      const flow = this.flowTo(call, role, to, options);
      if (this.sendNow(flow, kind, token, bytes)) {
        flow.peer.push();
        flow.countSent(kind, token, bytes, bytes.length, options?.purpose);
        return core.pacer.done();
      }
      core.waitTable.admit(call, role);
      const send = new Send(call, flow, kind, bytes, token, role, options);
      flow.enqueue(send);
      return send.wait.promise as Promise<void>;
    } catch (error) {
      return core.pacer.rejected(error);
    }
  }

  /** A send that is complete when the receiver acknowledges it (Sync) or replies (Call). */
  ask<T>(call: string, role: Role, to: PortId, kind: Kind, data: Payload, options?: WaitOptions): Promise<T> {
    const { core } = this;
    try {
      const bytes = payloadBytes(call, data);
      const flow = this.flowTo(call, role, to, options);
      core.waitTable.admit(call, role);
      const token = this.answers.newToken();
      // The packet goes first, so that the bookkeeping overlaps its flight. No answer is read before this returns.
      const hasLeft = this.sendNow(flow, kind, token, bytes);
      if (hasLeft) flow.peer.push();
      const send = new Send(call, flow, kind, bytes, token, role, options);
      if (hasLeft) flow.finish(send);
      else flow.enqueue(send);
      return send.wait.promise as Promise<T>;
    } catch (error) {
      return core.pacer.rejected(error);
    }
  }

  /** For a relayed multicast to a port of this node. It goes past the flow, where it would hold up the node's sends. */
  deposit(to: PortId, origin: number, bytes: Uint8Array): Promise<void> | undefined {
    const flow = this.flowTo("multicast", Role.System, to, undefined);
    flow.countSent(Kind.Multicast, origin, bytes, bytes.length);
    return this.delivery.deposit(flow.peer, flow.serial, origin, bytes);
  }

  /** Throws if no send can start. */
  flowTo(call: string, role: Role, to: PortId, options: WaitOptions | undefined): Flow {
    checkOptions(call, options);
    this.core.checkOpen(call, role);
    const flow = this.flowTable.to(call, to);
    if (flow.peer.credit + flow.granted > 0 || flow.queued.size > 0) return flow;
    // A node that only sends has had no cause to read its FIFO, where more credit may be lying.
    this.core.receiverThread.look();
    return this.flowTable.to(call, to);
  }

  /** The offset of the first packet, if so many may go to another node now, and otherwise NO_ROOM. */
  claim(flow: Flow, packets: number): number {
    const { peer } = flow;
    if (flow.queued.size > 0 || peer.isLocal || !flow.canAfford(packets)) return NO_ROOM;
    return packets > 1 && peer.freePackets() < packets ? NO_ROOM : peer.claim();
  }

  /** Sends the whole message, or else nothing. */
  sendNow(flow: Flow, kind: Kind, token: number, bytes: Uint8Array): boolean {
    const { peer } = flow, packets = packetsFor(bytes.length);
    const at = this.claim(flow, packets);
    if (at === NO_ROOM) return peer.isLocal && this.#sendLocally(flow, kind, token, bytes);
    let sentBytes = flow.writeFirst(at, flow.pay(packets), kind, token, bytes);
    while (sentBytes < bytes.length) sentBytes += flow.writePart(peer.claim(), bytes, sentBytes);
    this.core.idling.noteSend();
    return true;
  }

  /** Whether a message to a port of this node would overtake nothing. */
  isClear(flow: Flow): boolean {
    return !flow.stopped && flow.queued.size === 0 && this.localLink.queued === 0 && !flow.peer.backlogged;
  }

  #sendLocally(flow: Flow, kind: Kind, token: number, bytes: Uint8Array): boolean {
    return this.isClear(flow) && this.delivery.local(flow.peer, flow.serial, kind, token, bytes);
  }
}
