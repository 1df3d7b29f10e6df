// Section 7.5: the system thread completes the return values of remote calls, and hands requests to the servers.
// One such request is a root's, to start a multicast server thread.
import type { Core } from "../core.ts";
import { WAITING_REQUESTS_MAX } from "../limits.ts";
import type { Peer } from "../packets/peer.ts";
import { PacketType } from "../packets/system_header.ts";
import { Queue } from "../support/queue.ts";
import type { Replies } from "../send/replies.ts";
import { decodeFields, encodeFields, type Refusal, REFUSALS, type Service } from "../rpc/codec.ts";
import { Role, type Wait } from "../support/wait.ts";

/** A peer's program is held to a quarter of this. The rest is for its servers, which watch group members. */
const OPEN_REQUESTS_MAX = 4 * WAITING_REQUESTS_MAX;

/** A remote call, as its server sees it. The numbers are safe integers, and otherwise unchecked. */
export interface Request {
  /** The caller's member number. */
  readonly from: number;
  readonly numbers: readonly number[];
  readonly text: string;
  /** A server that keeps a request sets this, to hear that the caller gave up or died. */
  onCancel: (() => void) | undefined;
  /** Lets the caller tell a long wait from a server that is too busy to listen. */
  sayKept(): void;
  respond(numbers?: readonly number[]): void;
  /** Makes the call reject with `Cannot <what the caller did>: <reason>`. */
  refuse(code: Refusal, reason: string): void;
}

export interface Server {
  /** Returns false, having done nothing, if the request is malformed. */
  serve(request: Request): boolean;
  nodeDown?(member: number, wasOrderly: boolean): void;
  /** This node is closing. Resolves when what its program handed to the server has left, or at the abort. */
  finishSends?(signal: AbortSignal): Promise<unknown>;
  /** Whether other nodes may still need it after this one has closed. */
  readonly isNeeded?: boolean;
  stats?(): Record<string, number>;
}

export class SystemThread {
  readonly #core: Core;
  readonly #replies: Replies;
  readonly #servers = new Map<Service, Server>();
  /** In order of arrival, so a server never sees a request after its cancellation or its node's death. */
  readonly #jobs = new Queue<() => void>();
  readonly #open = new Map<Peer, Map<number, Request>>();
  #resume: (() => void) | undefined = undefined;

  constructor(core: Core, replies: Replies) {
    this.#core = core;
    this.#replies = replies;
  }

  get servers(): Server[] {
    return [...this.#servers.values()];
  }

  /** Never resolves: an idle thread is only a promise, and goes with its kernel. */
  async run(servers: Iterable<readonly [Service, Server]>): Promise<void> {
    for (const [service, server] of servers) this.#servers.set(service, server);
    for (;;) {
      await new Promise<void>((resolve) => this.#resume = resolve);
      while (this.#jobs.size > 0) {
        if (this.#core.pacer.mustYield()) await this.#core.pacer.nextTurn();
        this.#jobs.shift()!();
      }
    }
  }

  returnValue(wait: Wait<number[]>, bytes: Uint8Array): void {
    this.#post(() => {
      const { waitTable, counters } = this.#core;
      const fields = decodeFields(bytes);
      const status = fields?.numbers.shift() ?? -1;
      counters.returnValues++;
      if (status === 0) return waitTable.resolve(wait, fields!.numbers);
      if (REFUSALS[status - 1] !== undefined) return waitTable.fail(wait, REFUSALS[status - 1], fields!.text);
      counters.drops.malformed++;
      waitTable.fail(wait, "denied", "the server's answer is malformed");
    });
  }

  request(peer: Peer, service: number, token: number, body: Uint8Array): boolean {
    this.#core.tracer?.arrived("rpc", peer.id, 0, token, body.length);
    const fields = decodeFields(body);
    if (fields === undefined) return false;
    this.#post(() => this.#serve(peer, service, token, fields.numbers, fields.text));
    return true;
  }

  cancel(peer: Peer, token: number): void {
    this.#post(() => {
      const open = this.#open.get(peer);
      const request = open?.get(token);
      open?.delete(token);
      request?.onCancel?.();
    });
  }

  peerDown(peer: Peer): void {
    this.#post(() => {
      for (const request of this.#open.get(peer)?.values() ?? []) request.onCancel?.();
      this.#open.delete(peer);
      for (const server of this.#servers.values()) server.nodeDown?.(peer.member, peer.departure!.orderly);
    });
  }

  #post(job: () => void): void {
    this.#jobs.push(job);
    this.#resume?.();
    this.#resume = undefined;
  }

  #serve(peer: Peer, service: Service, token: number, numbers: number[], text: string): void {
    const counters = this.#core.counters;
    const open = this.#open.get(peer) ?? new Map<number, Request>();
    this.#open.set(peer, open);
    if (open.has(token)) return void counters.drops.malformed++;
    const answer = (numbers: readonly number[], reason?: string): void => {
      if (open.get(token) !== request) return;
      open.delete(token);
      this.#replies.send(peer, token, encodeFields(numbers, reason), Role.System);
    };
    const request: Request = {
      from: peer.member,
      numbers,
      text,
      onCancel: undefined,
      sayKept: () => peer.notify(PacketType.RequestKept, 0, token),
      respond: (numbers = []) => answer([0, ...numbers]),
      refuse: (code, reason) => answer([REFUSALS.indexOf(code) + 1], reason),
    };
    open.set(token, request);
    if (open.size > OPEN_REQUESTS_MAX) {
      request.refuse("overloaded", `node ${this.#core.nodeId} holds too many requests from this one`);
    } else if (this.#servers.get(service)?.serve(request)) {
      counters.requestsServed++;
    } else {
      counters.drops.malformed++;
      request.refuse("denied", `node ${this.#core.nodeId} did not understand the request`);
    }
  }
}
