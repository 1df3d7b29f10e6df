// How a node ends. `close` ends its program's part; the node halts then, or, if its servers are still needed, when
// every node has closed. A node of an open machine waits for no other, as more may always come.
import type { WaitOptions } from "./api.ts";
import { Phase } from "./core.ts";
import type { InnerOptions } from "./inner.ts";
import type { Parts } from "./parts.ts";
import { Service } from "./rpc/codec.ts";
import { NAME_SERVER_NODE } from "./rpc/name_protocol.ts";
import { checkOptions } from "./support/arguments.ts";
import { invariant } from "./support/invariant.ts";
import { Role, type Waiter, WaitList } from "./support/wait.ts";
import type { Request, Server } from "./threads/system_thread.ts";

const PROGRAM_ROLES = [Role.Receive, Role.Send, Role.Request] as const;
/** How long a machine in one thread must stand still before a `close` takes it that nobody is going to receive. */
const STANDSTILL_MS = 1000;

/** The only number of a request: what it waits for. */
export const enum Milestone {
  Alive = 0,
  Closed = 1,
  /** Asked of node 0, so that a root need not talk to every node. */
  AllClosed = 2,
}

export class Lifecycle implements Server {
  readonly halted: Promise<void>;
  readonly #parts: Parts;
  readonly #onHalted: () => void;
  readonly #closers = new WaitList<void, Waiter>();
  readonly #askers = new Set<Request>();
  readonly #givingUp = new AbortController();
  #reached = Milestone.Alive;
  #mayExit = false;

  constructor(parts: Parts) {
    this.#parts = parts;
    ({ promise: this.halted, resolve: this.#onHalted } = Promise.withResolvers<void>());
  }

  /** Throws what the call should reject with. */
  close(options: WaitOptions | undefined): Promise<void> {
    const { waitTable, pacer, phase, hal } = this.#parts.core;
    const isAborted = options?.signal?.aborted === true;
    if (!isAborted) checkOptions("close", options);
    if (this.#mayExit) return pacer.done();
    if (phase === Phase.Open) this.#shutDown();
    const waiter: Waiter = { describe: () => "close", withdraw: () => void this.#giveUp() };
    if (isAborted) {
      waiter.withdraw();
      throw options!.signal!.reason;
    }
    const wait = waitTable.begin<void, Waiter>(waiter, Role.Closing, options);
    this.#closers.push(wait);
    const isUnlimited = options?.timeout === undefined && options?.signal === undefined;
    return hal.interrupts.byMicrotask && isUnlimited ? this.#orStandstill(wait.promise) : wait.promise;
  }

  /** Leaves the machine now. Unless it is orderly, the others see "node-down". */
  async halt(orderly: boolean): Promise<void> {
    const { core, ccp, peerTable, portTable, portManager, stalls } = this.#parts;
    if (core.phase === Phase.Halted) return await this.halted;
    core.phase = Phase.Halted;
    core.receiverThread.stop();
    peerTable.abandonAll({ orderly, reason: "is out of reach" });
    core.waitTable.close([...PROGRAM_ROLES, Role.LastingSend, Role.System]);
    for (const mailbox of portTable.all()) portManager.refuse(mailbox);
    stalls.stop();
    await ccp.close(orderly);
    this.#allowExit();
    this.#onHalted();
    invariant(core.pool.free === core.pool.total, "a node without ports has all its packets back");
  }

  /** Resolves with true when the member has reached the milestone, or with false if it is down. */
  ask(member: number, milestone: Milestone, options?: InnerOptions): Promise<boolean> {
    const description = `hear from node ${member % this.#parts.core.nodeCount}`;
    const procedure = { description, role: Role.System, member, service: Service.Life, numbers: [milestone] };
    return this.#parts.rpc.attempt(procedure, options);
  }

  async whenGone(member: number, signal: AbortSignal): Promise<"left" | "failed"> {
    const { peerTable, core } = this.#parts, peer = peerTable.get(member);
    const hasClosed = await this.ask(member, Milestone.Closed, { signal, purpose: "background" });
    signal.throwIfAborted();
    core.checkOpen("watch a node", Role.Request);
    return hasClosed || peer.departure?.orderly ? "left" : "failed";
  }

  serve(request: Request): boolean {
    const [milestone] = request.numbers;
    if (!(milestone >= Milestone.Alive && milestone <= Milestone.AllClosed)) return false;
    if (milestone <= this.#reached) {
      request.respond();
    } else {
      this.#askers.add(request);
      request.onCancel = () => this.#askers.delete(request);
    }
    return true;
  }

  /** Resolves once all that has been sent would survive this process's exit. */
  async flush(): Promise<void> {
    const { core, ccp, peerTable } = this.#parts;
    await Promise.all(peerTable.all().map((peer) => peer.drained()));
    if (core.phase !== Phase.Halted) await ccp.flush();
  }

  #giveUp(): void {
    this.#parts.core.waitTable.close([Role.LastingSend]);
    this.#givingUp.abort();
  }

  /**
   * In one thread, the receiver of an unfinished send may be a test that has failed and is now closing its kernels
   * in turn. Waiting for ever would hide that failure. The sends can still be received afterwards.
   */
  #orStandstill(closing: Promise<void>): Promise<void> {
    const { counters, hal: { clock } } = this.#parts.core;
    return new Promise((resolve, reject) => {
      let packets = counters.packetsSent;
      const check = (): void => {
        if (packets === counters.packetsSent) return resolve();
        packets = counters.packetsSent;
        timer = clock.after(STANDSTILL_MS, check);
      };
      let timer = clock.after(STANDSTILL_MS, check);
      closing.then(resolve, reject).finally(() => timer.cancel());
    });
  }

  async #shutDown(): Promise<void> {
    const { core, portTable, portManager, systemThread: { servers } } = this.#parts;
    core.phase = Phase.Closed;
    core.waitTable.close(PROGRAM_ROLES);
    // Refusing first lets two nodes close while each has sends waiting on the other.
    const mailboxes = portTable.all().filter((mailbox) => mailbox.role !== Role.System);
    for (const mailbox of mailboxes) portManager.refuse(mailbox);
    await core.waitTable.ended(Role.LastingSend);
    await Promise.all(servers.map((server) => server.finishSends?.(this.#givingUp.signal)));
    for (const mailbox of mailboxes) portManager.bury(mailbox);
    await portManager.buried();
    // Node 0 may halt once it hears that all have closed, and a link may need it to find where a last packet should go.
    await this.#flushOrHalt();
    this.#reach(Milestone.Closed);
    await this.#flushOrHalt();
    if (core.nodeCount > 1 && !core.isOpenMachine && servers.some((server) => server.isNeeded)) {
      this.#allowExit();
      await this.#awaitAllClosed();
      this.#reach(Milestone.AllClosed);
      await this.#flushOrHalt();
    }
    await this.halt(true);
  }

  #flushOrHalt(): Promise<void> {
    return Promise.race([this.flush(), this.halted]);
  }

  async #awaitAllClosed(): Promise<void> {
    const { core: { nodeId, nodeCount }, peerTable } = this.#parts;
    // Node 0 leaves in good order only when all have closed, and may do so before the question reaches it.
    const node0Agrees = nodeId !== NAME_SERVER_NODE &&
      (await this.ask(NAME_SERVER_NODE, Milestone.AllClosed) || peerTable.get(NAME_SERVER_NODE).departure?.orderly);
    // It does not wait for a node that it has lost, which may still be using this one.
    const nodes = node0Agrees ? peerTable.all().map(({ id }) => id) : Array.from({ length: nodeCount }, (_, id) => id);
    await Promise.all(nodes.filter((node) => node !== nodeId).map((node) => this.ask(node, Milestone.Closed)));
  }

  #reach(milestone: Milestone): void {
    this.#reached = milestone;
    for (const request of this.#askers) {
      if (request.numbers[0] > milestone) continue;
      this.#askers.delete(request);
      request.respond();
    }
  }

  #allowExit(): void {
    this.#mayExit = true;
    while (this.#closers.first !== undefined) this.#parts.core.waitTable.resolve(this.#closers.first, undefined);
  }
}
