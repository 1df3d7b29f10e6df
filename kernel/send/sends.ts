// Section 7.4, the send primitives.
import { NO_ROOM } from "../../hal/mod.ts";
import type { Payload, PortId, WaitOptions } from "../api.ts";
import { checkOptions, payloadBytes } from "../support/arguments.ts";
import type { Arrivals } from "../receive/delivery.ts";
import type { Core } from "../core.ts";
import { type Flow, Send } from "./flow.ts";
import type { Flows } from "./flow_table.ts";
import type { LocalLink } from "../packets/local_link.ts";
import { BODY_BYTES_MAX, type Kind, PacketType } from "../packets/system_header.ts";
import type { Role } from "../support/wait.ts";

export class Sender {
  readonly #core: Core;
  readonly #flows: Flows;
  readonly #arrivals: Arrivals;
  readonly #localLink: LocalLink;

  constructor(core: Core, flows: Flows, arrivals: Arrivals, localLink: LocalLink) {
    this.#core = core;
    this.#flows = flows;
    this.#arrivals = arrivals;
    this.#localLink = localLink;
  }

  /** A send that is complete once the message has left. As a rule that is now, and nothing is allocated. */
  post(
    call: string,
    role: Role,
    to: PortId,
    kind: Kind,
    token: number,
    data: Payload,
    options?: WaitOptions,
  ): Promise<void> {
    const core = this.#core;
    try {
      const bytes = payloadBytes(call, data);
      const flow = this.#flowTo(call, role, to, options);
      if (this.#sendNow(flow, kind, token, bytes)) {
        flow.countSent(kind, token, bytes.length);
        return core.pacer.done();
      }
      core.waits.admit(call, role);
      const send = new Send(call, flow, kind, bytes, token, role, options);
      flow.enqueue(send);
      return send.wait.promise as Promise<void>;
    } catch (error) {
      return core.pacer.rejected(error);
    }
  }

  /** A send that is complete when the receiver acknowledges it (Sync) or replies (Call). */
  ask<T>(call: string, role: Role, to: PortId, kind: Kind, data: Payload, options?: WaitOptions): Promise<T> {
    const core = this.#core;
    try {
      const bytes = payloadBytes(call, data);
      const flow = this.#flowTo(call, role, to, options);
      core.waits.admit(call, role);
      const token = flow.route.answers.newToken();
      // The packet goes first, so that the bookkeeping overlaps its flight. No answer is read before this returns.
      const hasLeft = this.#sendNow(flow, kind, token, bytes);
      const send = new Send(call, flow, kind, bytes, token, role, options);
      if (hasLeft) flow.finish(send);
      else flow.enqueue(send);
      return send.wait.promise as Promise<T>;
    } catch (error) {
      return core.pacer.rejected(error);
    }
  }

  #flowTo(call: string, role: Role, to: PortId, options: WaitOptions | undefined): Flow {
    checkOptions(call, options);
    this.#core.checkOpen(call, role);
    return this.#flows.to(call, to);
  }

  #sendNow(flow: Flow, kind: Kind, token: number, bytes: Uint8Array): boolean {
    const peer = flow.peer;
    if (flow.stopped || flow.queued.size > 0) return false;
    if (peer.isLocal) {
      // It must not overtake what is still on its way through the local link.
      if (this.#localLink.queued > 0 || peer.backlogged) return false;
      return this.#arrivals.localMessage(peer, flow.serial, kind, token, bytes);
    }
    if (bytes.length > BODY_BYTES_MAX || peer.credit === 0) return false;
    const at = peer.claim();
    if (at === NO_ROOM) return false;
    peer.credit--;
    flow.writeFirst(at, PacketType.Message, kind, token, bytes);
    return true;
  }
}
