// Who is in the machine. Node 0 keeps the roster and a log of its changes, and every node asks it by remote call.
import type { NodeEvent, WaitOptions } from "../api.ts";
import type { Core } from "../core.ts";
import { ParasError } from "../errors.ts";
import { NODE_EVENTS_KEPT } from "../limits.ts";
import type { PeerTable } from "../packets/peer_table.ts";
import { checkOptions } from "../support/arguments.ts";
import { Role } from "../support/wait.ts";
import type { Request, Server } from "../threads/system_thread.ts";
import { Service } from "./codec.ts";
import type { Rpc } from "./rpc.ts";

const ROSTER_NODE = 0;
/** A change travels as one number: the node id times their count, plus the index of the event. */
const EVENTS = ["up", "left", "failed"] as const;

const enum Operation {
  /** The first call of each node of an open machine. */
  Join = 1,
  /** Returns how many changes there have been, and the ids of the nodes. */
  List = 2,
  /** count. Returns the changes after that many, and waits if there is none. */
  Changes = 3,
  /** node. Returns the member number of its present holder, or else of its last. */
  Holder = 4,
}

export class Roster implements Server {
  readonly #core: Core;
  readonly #peerTable: PeerTable;
  /** By member number. A closed machine has no use for a roster until somebody asks. */
  #present: Set<number> | undefined;
  /** By node id, the latest member to have joined. */
  readonly #holders = new Map([[ROSTER_NODE, ROSTER_NODE]]);
  /** The latest changes, in a circle. */
  readonly #log: number[] = [];
  #changeCount = 0;
  readonly #followers = new Set<Request>();

  constructor(core: Core, peerTable: PeerTable) {
    this.#core = core;
    this.#peerTable = peerTable;
    this.#present = core.isOpenMachine ? new Set([ROSTER_NODE]) : undefined;
  }

  serve(request: Request): boolean {
    const [operation, number] = request.numbers;
    if (operation === Operation.Join && this.#core.isOpenMachine) this.#join(request);
    else if (operation === Operation.List) this.#list(request);
    else if (operation === Operation.Changes && number >= 0 && number <= this.#changeCount) this.#changes(request);
    else if (operation === Operation.Holder) this.#holder(request, number);
    else return false;
    return true;
  }

  nodeDown(member: number, wasOrderly: boolean): void {
    if (this.#present?.delete(member)) this.#record(member, wasOrderly ? "left" : "failed");
  }

  #join(request: Request): void {
    if (!this.#present!.has(request.from)) {
      this.#present!.add(request.from);
      this.#holders.set(request.from % this.#core.nodeCount, request.from);
      this.#record(request.from, "up");
    }
    request.respond();
  }

  #holder(request: Request, node: number): void {
    const member = this.#holders.get(node);
    if (member === undefined) request.refuse("port-dead", `node ${node} has never been in the machine`);
    else request.respond([member]);
  }

  #list(request: Request): void {
    const { nodeCount, receiverThread } = this.#core;
    if (this.#present === undefined) {
      this.#present = new Set(Array.from({ length: nodeCount }, (_, node) => node));
      // A link need tell only of the end of a node that this one has dealt with.
      for (const node of this.#present) this.#peerTable.get(node);
      receiverThread.look();
      for (const node of this.#present) if (this.#peerTable.isDown(node)) this.#present.delete(node);
    }
    const nodes = [...this.#present].map((member) => member % nodeCount);
    request.respond([this.#changeCount, ...nodes.sort((a, b) => a - b)]);
  }

  #changes(request: Request): void {
    const [, count] = request.numbers, length = this.#changeCount - count;
    if (length > NODE_EVENTS_KEPT) return request.refuse("overloaded", `it has fallen ${length} events behind`);
    if (length > 0) return request.respond(Array.from({ length }, (_, i) => this.#log[(count + i) % NODE_EVENTS_KEPT]));
    this.#followers.add(request);
    request.onCancel = () => this.#followers.delete(request);
  }

  #record(member: number, event: NodeEvent["event"]): void {
    const node = member % this.#core.nodeCount;
    this.#log[this.#changeCount++ % NODE_EVENTS_KEPT] = node * EVENTS.length + EVENTS.indexOf(event);
    for (const request of this.#followers) this.#changes(request);
    this.#followers.clear();
  }
}

export class RosterClient {
  readonly #rpc: Rpc;
  readonly #isOpenMachine: boolean;

  constructor(rpc: Rpc, isOpenMachine: boolean) {
    this.#isOpenMachine = isOpenMachine;
    this.#rpc = rpc;
  }

  /** Resolves when node 0 has this node on its roster, or has gone. */
  async join(): Promise<void> {
    await this.#ask("join the machine", Role.System, [Operation.Join]).catch(() => {});
  }

  /** The member number of the node that has this id now, or had it last. */
  async holderOf(node: number, options: WaitOptions | undefined): Promise<number> {
    if (!this.#isOpenMachine || node === ROSTER_NODE) return node;
    return (await this.#ask(`find node ${node}`, Role.Request, [Operation.Holder, node], options))[0];
  }

  async nodes(options: WaitOptions | undefined): Promise<number[]> {
    return (await this.#ask("list the nodes", Role.Request, [Operation.List], options)).slice(1);
  }

  /** Ends when this node closes, or with the end of node 0. */
  async *events(options: { signal?: AbortSignal } | undefined): AsyncGenerator<NodeEvent> {
    const call = "follow the nodes";
    checkOptions(call, options);
    try {
      const [changeCount, ...nodes] = await this.#ask(call, Role.Request, [Operation.List], options);
      for (const node of nodes) yield { node, event: "up" };
      for (let count = changeCount;;) {
        const changes = await this.#ask(call, Role.Request, [Operation.Changes, count], options);
        count += changes.length;
        for (const change of changes) {
          yield { node: Math.floor(change / EVENTS.length), event: EVENTS[change % EVENTS.length] };
        }
      }
    } catch (error) {
      const code = error instanceof ParasError && error !== options?.signal?.reason ? error.code : undefined;
      if (code === "port-dead") yield { node: ROSTER_NODE, event: "left" };
      else if (code === "node-down") yield { node: ROSTER_NODE, event: "failed" };
      else if (code !== "closed") throw error;
    }
  }

  async #ask(description: string, role: Role, numbers: number[], options?: WaitOptions): Promise<number[]> {
    return await this.#rpc.call({ description, role, member: ROSTER_NODE, service: Service.Roster, numbers }, options);
  }
}
