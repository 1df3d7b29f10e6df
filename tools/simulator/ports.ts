// The record of ports and port groups, and of what `watch` and `close` said.
import type { Port, PortGroup } from "../../kernel/mod.ts";
import { type Call, type Calls, endOf, type Patience, type Target } from "./calls.ts";
import { NEVER, Violation } from "./journal.ts";
import type { Machine } from "./machine.ts";
import type { SimulatedNode } from "./node.ts";

export interface KnownPort extends Target {
  readonly handle: Port;
  /** The watches on it that have resolved. */
  readonly obituaries: { call: Call; cause: "port-dead" | "node-down" }[];
}

export interface KnownPortGroup extends Target {
  readonly handle: PortGroup;
  readonly members: Set<KnownPort>;
}

export type KnownReceiver = KnownPort | KnownPortGroup;

export function isAlive(target: Target): boolean {
  return endOf(target) === NEVER;
}

export class Ports {
  readonly all: KnownPort[] = [];
  readonly groups: KnownPortGroup[] = [];
  readonly #machine: Machine;
  readonly #calls: Calls;

  constructor(machine: Machine, calls: Calls) {
    this.#machine = machine;
    this.#calls = calls;
  }

  /** The live ones. */
  of(node: SimulatedNode): KnownPort[] {
    return this.all.filter((port) => port.node === node && isAlive(port));
  }

  create(node: SimulatedNode): KnownPort {
    const handle = node.kernel.createPort();
    const port = { node, handle, label: `port ${node.id}.${this.all.length}`, deletedAt: NEVER, obituaries: [] };
    if (this.all.some((other) => other.handle.id === handle.id)) {
      throw new Violation("names", `the id of ${port.label} has been used before`);
    }
    this.all.push(port);
    return port;
  }

  createGroup(node: SimulatedNode, members: KnownPort[]): KnownPortGroup {
    const handle = node.kernel.createPortGroup(members.map((port) => port.handle));
    const label = `port group ${node.id}.${this.groups.length}`;
    this.#machine.note(`${label} has ${members.map((port) => port.label)}`);
    this.groups.push({ node, handle, label, deletedAt: NEVER, members: new Set(members) });
    return this.groups.at(-1)!;
  }

  /** Adds the port to the group, or removes it if it is there. */
  toggle(group: KnownPortGroup, port: KnownPort): void {
    const leaves = group.members.delete(port);
    this.#machine.note(`${group.label} ${leaves ? "loses" : "gains"} ${port.label}`);
    if (leaves) return group.handle.remove(port.handle);
    group.members.add(port);
    group.handle.add(port.handle);
  }

  delete(receiver: KnownReceiver): void {
    receiver.deletedAt = this.#machine.note(`${receiver.label} is deleted`);
    receiver.handle.delete();
  }

  watch(
    node: SimulatedNode,
    port: KnownPort,
    patience: Patience | undefined,
    then: (hasClosed: boolean) => void,
  ): void {
    const intent = { node, verb: "watch", target: port, patience, openEnded: true };
    this.#calls.make(intent, (options) => node.kernel.watch(port.handle.id, options), (call, cause) => {
      if (cause === undefined) return;
      if (!this.#calls.mayHaveEnded(call, cause)) throw new Violation("true errors", `${call} said ${cause}`);
      port.obituaries.push({ call, cause });
      then(cause === "port-dead" && port.deletedAt === NEVER);
    });
  }

  close(node: SimulatedNode, patience?: Patience): void {
    const target = { node, label: "its kernel", deletedAt: NEVER, isServer: true };
    const intent = { node, verb: "close", target, patience, lasting: true, openEnded: true };
    const call = this.#calls.make(intent, (options) => node.kernel.close(options));
    node.closedAt = call.beganAt;
    node.closeDueMs = call.dueMs;
    this.#machine.noteEnd(node);
  }
}
