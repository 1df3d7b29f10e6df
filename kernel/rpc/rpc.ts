// Section 7.3: remote procedure calls from this kernel to a server. A request is one packet, and needs no credit.
import type { Answers, Question } from "../send/answers.ts";
import type { WaitOptions } from "../api.ts";
import { checkOptions } from "../support/arguments.ts";
import type { Core } from "../core.ts";
import { ParasError } from "../errors.ts";
import { failureOf, type Peer, type Stream } from "../packets/peer.ts";
import type { PeerTable } from "../packets/peer_table.ts";
import { encodeFields, type Service } from "./codec.ts";
import { PacketType } from "../packets/system_header.ts";
import type { SystemThread } from "../threads/system_thread.ts";
import { type Role, type Wait, WaitList } from "../support/wait.ts";

export interface Procedure {
  /** What the caller is doing, as in `locate "jobs"`. */
  readonly description: string;
  readonly role: Role;
  readonly member: number;
  readonly service: Service;
  readonly numbers: readonly number[];
  readonly text?: string;
  /** Whether the server keeps the request until something happens. Otherwise only a busy node is slow to answer. */
  readonly mayWait?: boolean;
  /** Called if the server says that it is keeping the request. */
  readonly onKept?: () => void;
}

class RemoteCall implements Question {
  readonly wantsReply = true;
  readonly peer: Peer;
  readonly procedure: Procedure;
  readonly wait: Wait<number[], RemoteCall>;
  /** 0 until the request has been sent. */
  token = 0;
  readonly #lane: RequestLane;

  constructor(lane: RequestLane, procedure: Procedure, options: WaitOptions | undefined) {
    this.#lane = lane;
    this.peer = lane.peer;
    this.procedure = procedure;
    this.wait = lane.core.waitTable.begin(this, procedure.role, options);
  }

  describe(): string {
    return this.procedure.description;
  }

  kept(): void {
    this.procedure.onKept?.();
  }

  explainTimeout(): string | undefined {
    return this.procedure.mayWait || this.peer.isLocal ? undefined : `node ${this.peer.id} did not answer`;
  }

  withdraw(): undefined {
    if (this.token === 0) return;
    this.#lane.answers.forget(this.token);
    this.peer.notify(PacketType.RequestCancel, 0, this.token);
  }

  answered(reply: Uint8Array | undefined): void {
    // The server has finished, so neither its death nor a timeout can cancel this now.
    this.wait.list?.remove(this.wait);
    this.token = 0;
    this.#lane.systemThread.returnValue(this.wait, reply!);
  }
}

/** The requests to one node, which it serves in this order. */
class RequestLane implements Stream {
  scheduled = false;
  readonly queued = new WaitList<number[], RemoteCall>();
  readonly unanswered = new WaitList<number[], RemoteCall>();

  constructor(
    readonly core: Core,
    readonly peer: Peer,
    readonly answers: Answers,
    readonly systemThread: SystemThread,
  ) {}

  write(at: number): boolean {
    const wait = this.queued.first;
    if (wait === undefined) return false;
    const { description, service, numbers, text } = wait.waiter.procedure;
    const token = wait.waiter.token = this.answers.newToken();
    const bodyBytes = this.peer.sendBytes(at, PacketType.Request, service, token, 0, encodeFields(numbers, text), 0);
    this.core.tracer?.sent("rpc", this.peer.id, 0, token, bodyBytes, description);
    this.unanswered.push(wait);
    this.answers.expect(token, wait);
    return this.queued.size > 0;
  }
}

export class Rpc {
  readonly #core: Core;
  readonly #peerTable: PeerTable;
  readonly #answers: Answers;
  readonly #systemThread: SystemThread;
  readonly #lanes = new Map<Peer, RequestLane>();

  constructor(core: Core, peerTable: PeerTable, answers: Answers, systemThread: SystemThread) {
    this.#core = core;
    this.#peerTable = peerTable;
    this.#answers = answers;
    this.#systemThread = systemThread;
  }

  /** Resolves with the numbers that the server returns. Throws at once if the call cannot start. */
  call(procedure: Procedure, options?: WaitOptions): Promise<number[]> {
    const { description, role } = procedure;
    checkOptions(description, options);
    this.#core.checkOpen(description, role);
    const peer = this.#peerTable.get(procedure.member);
    if (peer.departure !== undefined) {
      const { code, reason } = failureOf(peer);
      throw new ParasError(code, `Cannot ${description}: ${reason}`);
    }
    this.#core.waitTable.admit(description, role);
    let lane = this.#lanes.get(peer);
    if (lane === undefined) {
      this.#lanes.set(peer, lane = new RequestLane(this.#core, peer, this.#answers, this.#systemThread));
    }
    const { wait } = new RemoteCall(lane, procedure, options);
    lane.queued.push(wait);
    peer.schedule(lane);
    return wait.promise;
  }

  /** A call of the kernel's own, for which any outcome will do. Resolves with whether the server answered. */
  async attempt(procedure: Procedure, options?: WaitOptions): Promise<boolean> {
    try {
      await this.call(procedure, options);
      return true;
    } catch {
      return false;
    }
  }

  peerDown(peer: Peer): void {
    const lane = this.#lanes.get(peer);
    if (lane === undefined) return;
    this.#lanes.delete(peer);
    const { code, reason } = failureOf(peer);
    this.#core.waitTable.failAll(lane.queued, code, reason);
    this.#core.waitTable.failAll(lane.unanswered, code, reason);
  }
}
