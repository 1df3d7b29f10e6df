// How a node ends. `close` ends its program's part; the node halts then, or, if its servers are still needed, when
// every node has closed.
import type { WaitOptions } from "./api.ts";
import { checkOptions } from "./support/arguments.ts";
import { Phase } from "./core.ts";
import { NAME_SERVER_NODE } from "./rpc/name_protocol.ts";
import type { Parts } from "./parts.ts";
import { Service } from "./rpc/codec.ts";
import type { Request, Server } from "./threads/system_thread.ts";
import { Role, type Waiter, WaitList } from "./support/wait.ts";

const PROGRAM_ROLES = [Role.Receive, Role.Send, Role.Request] as const;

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
  #reached = Milestone.Alive;
  #mayExit = false;

  constructor(parts: Parts) {
    this.#parts = parts;
    ({ promise: this.halted, resolve: this.#onHalted } = Promise.withResolvers<void>());
  }

  /** Throws what the call should reject with. */
  close(options: WaitOptions | undefined): Promise<void> {
    const { waits, pacer, phase } = this.#parts.core;
    const isAborted = options?.signal?.aborted === true;
    if (!isAborted) checkOptions("close", options);
    if (this.#mayExit) return pacer.done();
    if (phase === Phase.Open) this.#shutDown();
    const waiter: Waiter = { describe: () => "close", withdraw: () => void waits.close([Role.LastingSend]) };
    if (isAborted) {
      waiter.withdraw();
      throw options!.signal!.reason;
    }
    const wait = waits.begin<void, Waiter>(waiter, Role.Closing, options);
    this.#closers.push(wait);
    return wait.promise;
  }

  /** Leaves the machine now. Unless it is orderly, the others see "node-down". */
  async halt(orderly: boolean): Promise<void> {
    const { core, peers, puller } = this.#parts;
    if (core.phase === Phase.Halted) return await this.halted;
    core.phase = Phase.Halted;
    core.receiverThread.stop();
    for (const peer of peers.all()) {
      if (peer.departure === undefined) peer.depart({ orderly, reason: "is out of reach" });
    }
    core.waits.close([...PROGRAM_ROLES, Role.LastingSend, Role.System]);
    for (const mailbox of this.#parts.ports.all()) this.#parts.portManager.refuse(mailbox);
    puller.stop();
    await core.hal.ccp.close(orderly);
    this.#allowExit();
    this.#onHalted();
  }

  /** Resolves with true when the node has reached the milestone, or with false if it is down. */
  ask(node: number, milestone: Milestone): Promise<boolean> {
    const description = `hear from node ${node}`;
    return this.#parts.rpc.attempt({
      description,
      role: Role.System,
      node,
      service: Service.Life,
      numbers: [milestone],
    });
  }

  async whenGone(node: number, signal: AbortSignal): Promise<"left" | "failed"> {
    const { rpc, peers, core } = this.#parts;
    const numbers = [Milestone.Closed];
    const procedure = {
      description: `hear from node ${node}`,
      role: Role.System,
      node,
      service: Service.Life,
      numbers,
    };
    const hasClosed = await rpc.attempt(procedure, { signal });
    signal.throwIfAborted();
    core.checkOpen("watch a node", Role.Request);
    return hasClosed || peers.get(node).departure?.orderly ? "left" : "failed";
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

  async #shutDown(): Promise<void> {
    const { core, ports, portManager, systemThread } = this.#parts;
    core.phase = Phase.Closed;
    core.waits.close(PROGRAM_ROLES);
    // Refusing first lets two nodes close while each has sends waiting on the other.
    const mailboxes = ports.all().filter((mailbox) => mailbox.owner.role !== Role.System);
    for (const mailbox of mailboxes) portManager.refuse(mailbox);
    await core.waits.ended(Role.LastingSend);
    for (const mailbox of mailboxes) portManager.bury(mailbox);
    await portManager.buried();
    // Node 0 may halt once it hears that all have closed, and a link may need it to find where a last packet should go.
    await this.#flush();
    this.#reach(Milestone.Closed);
    await this.#flush();
    if (core.nodeCount > 1 && systemThread.servers.some((server) => server.isNeeded)) {
      this.#allowExit();
      await this.#awaitAllClosed();
      this.#reach(Milestone.AllClosed);
      await this.#flush();
    }
    await this.halt(true);
  }

  async #awaitAllClosed(): Promise<void> {
    const { core: { nodeId, nodeCount }, peers } = this.#parts;
    // Node 0 leaves in good order only when all have closed, and may do so before the question reaches it.
    const node0Agrees = nodeId !== NAME_SERVER_NODE &&
      (await this.ask(NAME_SERVER_NODE, Milestone.AllClosed) || peers.get(NAME_SERVER_NODE).departure?.orderly);
    // It does not wait for a node that it has lost, which may still be using this one.
    const nodes = node0Agrees ? peers.all().map(({ id }) => id) : Array.from({ length: nodeCount }, (_, node) => node);
    await Promise.all(nodes.filter((node) => node !== nodeId).map((node) => this.ask(node, Milestone.Closed)));
  }

  async #flush(): Promise<void> {
    const { core, peers } = this.#parts;
    await Promise.all(peers.all().map((peer) => peer.drained()));
    if (core.phase !== Phase.Halted) await Promise.race([core.hal.ccp.flush(), this.halted]);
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
    while (this.#closers.first !== undefined) this.#parts.core.waits.resolve(this.#closers.first, undefined);
  }
}
