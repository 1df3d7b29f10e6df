import {
  checkName,
  checkOptions,
  GROUPS_MAX,
  type MulticastGroup,
  type MulticastServer,
  type Port,
  type PortId,
  type Request,
  type System,
  type WaitOptions,
} from "../kernel/mod.ts";
import { GroupHandle } from "./group.ts";
import { GroupOperation } from "./protocol.ts";
import { Relay } from "./relay.ts";
import { ServerThread } from "./server_thread.ts";

/** Serves the groups that have this node as their root. Its `serve` runs in the system thread. */
export class Multicast implements MulticastServer {
  readonly #system: System;
  readonly #relay: Relay;
  readonly #threads = new Map<PortId, ServerThread>();
  /** The ports of groups whose request to start is on its way. */
  readonly #starting = new Map<PortId, Port>();
  /** The threads of deleted groups, for as long as they owe a message to a port that left. */
  readonly #owing = new Set<ServerThread>();
  /** The member numbers of the roots that this node has sent to. */
  readonly #rootsUsed = new Set<number>();

  constructor(system: System) {
    this.#system = system;
    this.#relay = new Relay(system);
  }

  get isNeeded(): boolean {
    return this.#threads.size + this.#owing.size > 0;
  }

  async create(name: string, options: WaitOptions | undefined): Promise<MulticastGroup> {
    const system = this.#system;
    const call = "createMulticast";
    checkName(call, name);
    checkOptions(call, options);
    const remaining = system.deadline(options);
    const port = system.createPort();
    this.#starting.set(port.id, port);
    try {
      const description = `${call} ${JSON.stringify(name)}`;
      await system.askMulticast(description, system.member, [GroupOperation.Start, port.id], remaining());
      await system.nameGroup(call, port, name, remaining());
    } catch (error) {
      port.delete();
      throw error;
    } finally {
      this.#starting.delete(port.id);
    }
    return this.#handleOn(port.id, name);
  }

  async open(name: string, options: WaitOptions | undefined): Promise<MulticastGroup> {
    return this.#handleOn(await this.#system.locateGroup("openMulticast", name, options), name);
  }

  /** A send is complete when the root has the message, but the members must not hear of this node's end before it. */
  async finishSends(signal: AbortSignal): Promise<unknown> {
    const system = this.#system;
    if (this.isNeeded) this.#rootsUsed.add(system.member);
    if (system.isOpenMachine) {
      // The node will not serve on, so its groups must stop accepting messages before it finishes those that they have.
      const end = (group: PortId) => system.askServer(system.member, [GroupOperation.Delete, group], signal);
      await Promise.allSettled([...this.#threads.keys()].map(end));
    }
    return await Promise.allSettled(
      [...this.#rootsUsed].map((root) => system.askServer(root, [GroupOperation.Finish], signal)),
    );
  }

  nodeDown(member: number): void {
    this.#rootsUsed.delete(member);
    this.#relay.nodeDown(member);
  }

  serve(request: Request): boolean {
    const { ids, member } = this.#system;
    const [operation, group, port, host] = request.numbers;
    if (operation >= GroupOperation.Deliver && operation <= GroupOperation.Discard) return this.#relay.serve(request);
    if (operation === GroupOperation.Finish) {
      this.#finish(request);
      return true;
    }
    if (operation === GroupOperation.Join || operation === GroupOperation.Leave) {
      if (!ids.isValid(port) || ids.memberOf(port) !== request.from) return false;
    } else if (operation === GroupOperation.Start || operation === GroupOperation.Delete) {
      if (request.from !== member) return false;
    } else if (operation !== GroupOperation.Members) {
      return false;
    }
    const thread = this.#threads.get(group);
    if (operation === GroupOperation.Start) this.#start(request, group);
    else if (thread === undefined) request.refuse("port-dead", "the group has been deleted");
    else if (operation === GroupOperation.Join) thread.join(request, port, host);
    else if (operation === GroupOperation.Members) request.respond(thread.members());
    else if (operation === GroupOperation.Delete) this.#delete(request, group, thread);
    else {
      thread.leave(port);
      request.respond();
    }
    return true;
  }

  stats(): Record<string, number> {
    return { multicastThreads: this.#threads.size, multicastsKept: this.#relay.keptCount };
  }

  #handleOn(id: PortId, name: string): MulticastGroup {
    const system = this.#system, thread = this.#threads.get(id), root = system.ids.memberOf(id);
    if (thread !== undefined) return new GroupHandle(system, id, name, (data, options) => thread.send(data, options));
    return new GroupHandle(system, id, name, (data, options) => {
      this.#rootsUsed.add(root);
      return system.submit("multicast", id, data, options);
    });
  }

  async #finish(request: Request): Promise<void> {
    const { member, nodeCount } = this.#system, origin = request.from === member ? undefined : request.from % nodeCount;
    await Promise.all([...this.#threads.values(), ...this.#owing].map((thread) => thread.delivered(origin)));
    await this.#system.flush();
    request.respond();
  }

  #start(request: Request, group: PortId): void {
    const port = this.#starting.get(group);
    if (port === undefined) return request.refuse("port-dead", "the group has been deleted");
    if (this.#threads.size >= GROUPS_MAX) {
      return request.refuse("overloaded", `this node is already the root of ${GROUPS_MAX} groups`);
    }
    const thread = new ServerThread(this.#system, this.#relay, port);
    this.#threads.set(group, thread);
    thread.run().then(() => {
      this.#threads.delete(group);
      this.#owing.add(thread);
      thread.delivered().then(() => this.#owing.delete(thread));
    });
    request.respond();
  }

  #delete(request: Request, group: PortId, thread: ServerThread): void {
    const watch = new AbortController();
    request.onCancel = () => watch.abort();
    this.#system.watch(group, watch.signal).then(() => request.respond(), () => {});
    thread.end();
  }
}
