// The record of multicast groups: who was a member when, and whether all that they received fits one order.
import type { MulticastGroup, PortId, WaitOptions } from "../../kernel/mod.ts";
import type { Call, Calls, Patience, Target } from "./calls.ts";
import { NEVER, Violation } from "./journal.ts";
import type { InTouch, Machine } from "./machine.ts";
import type { SimulatedNode } from "./node.ts";
import type { Messages, Sent } from "./messages.ts";
import { NAMES, type Names } from "./names.ts";
import { isAlive, type KnownPort } from "./ports.ts";

interface Membership {
  readonly joins: Call[];
  readonly leaves: Call[];
}

export interface KnownGroup extends Target {
  readonly name: string;
  readonly handles: Map<SimulatedNode, MulticastGroup>;
  readonly memberships: Map<KnownPort, Membership>;
  readonly sent: Sent[];
  /** When `createMulticast` and `delete` resolved. */
  createdAt: number;
  goneAt: number;
}

/** Whether the port was surely a member for the whole of a call. */
function isMember({ joins, leaves }: Membership, during: Call): boolean {
  return joins.some((join) =>
    join.outcome === "done" && join.endedAt < during.beganAt &&
    !leaves.some((leave) => leave.beganAt > join.beganAt && leave.beganAt < during.endedAt)
  );
}

/** Whether the port can have been a member when a call took effect. One that gave up may take effect later. */
function mayBeMember({ joins, leaves }: Membership, during: Call): boolean {
  return joins.some((join) =>
    (during.outcome !== "done" || join.beganAt < during.endedAt) &&
    !leaves.some((leave) => leave.outcome === "done" && leave.beganAt > join.beganAt && leave.endedAt < during.beganAt)
  );
}

export class Multicasts {
  readonly all: KnownGroup[] = [];

  constructor(
    private readonly machine: Machine,
    private readonly calls: Calls,
    private readonly messages: Messages,
    private readonly names: Names,
  ) {}

  /** The first groups take the names that ports use, which must not disturb either. */
  create(node: SimulatedNode, patience?: Patience): void {
    const name = NAMES[this.all.length] ?? `group ${this.all.length}`;
    const group: KnownGroup = {
      node,
      name,
      label: `multicast group ${node.id}.${this.all.length}`,
      isServer: !this.machine.plan.isOpen,
      isMulticastGroup: true,
      handles: new Map(),
      memberships: new Map(),
      sent: [],
      createdAt: NEVER,
      deletedAt: NEVER,
      goneAt: NEVER,
    };
    this.all.push(group);
    const intent = this.names.intent(node, "createMulticast", name, patience);
    this.calls.make(intent, (options) => node.kernel.createMulticast(name, options), (call, handle) => {
      if (handle === undefined) return void (group.deletedAt = call.beganAt);
      group.createdAt = call.endedAt;
      group.handles.set(node, handle);
    });
  }

  open(node: SimulatedNode, group: KnownGroup, patience?: Patience): void {
    const asksOnce = patience?.timeout === 0;
    const intent = this.names.intent(node, "openMulticast", group.name, patience);
    const start = (options?: WaitOptions) => node.kernel.openMulticast(group.name, options);
    this.calls.make({ ...intent, mayFail: ["not-found"], asksOnce, openEnded: !asksOnce }, start, (call, handle) => {
      if (handle !== undefined && node !== group.node) group.handles.set(node, handle);
      if (group.node.severed.size > 0) return;
      const isWrong = handle === undefined
        ? call.outcome === "not-found" && asksOnce && group.createdAt < call.beganAt && isAlive(group)
        : group.goneAt < call.beganAt;
      if (isWrong) throw new Violation("names", `${call} ended "${call.outcome}"`);
    });
  }

  change(verb: "join" | "leave", group: KnownGroup, port: KnownPort, patience?: Patience): Call {
    const { node } = port, membership = group.memberships.get(port) ?? { joins: [], leaves: [] };
    group.memberships.set(port, membership);
    const intent = { node, verb: `${verb} of ${port.label}`, target: group, patience };
    const call = this.calls.make(intent, (options) => group.handles.get(node)![verb](port.handle, options));
    membership[verb === "join" ? "joins" : "leaves"].push(call);
    return call;
  }

  send(node: SimulatedNode, group: KnownGroup, length: number, patience?: Patience): Call {
    const start = (bytes: Uint8Array, options?: WaitOptions) => group.handles.get(node)!.send(bytes, options);
    const sent = this.messages.record({ node, target: group, patience }, "multicast", length, start);
    group.sent.push(sent);
    return sent.call;
  }

  list(node: SimulatedNode, group: KnownGroup, patience?: Patience): void {
    const start = (options?: WaitOptions) => group.handles.get(node)!.members(options);
    this.calls.make({ node, verb: "members", target: group, patience }, start, (call, members?: PortId[]) => {
      if (members === undefined) return;
      const listed = new Set(members);
      for (const [port, membership] of group.memberships) {
        const isWrong = listed.delete(port.handle.id)
          ? !mayBeMember(membership, call)
          : isMember(membership, call) && isAlive(port) && isAlive(group) && !port.node.severed.has(group.node);
        if (isWrong) throw new Violation("multicast", `${call} is wrong about ${port.label}`);
      }
      if (listed.size > 0) throw new Violation("multicast", `${call} lists a port that never joined`);
    });
  }

  delete(group: KnownGroup, patience?: Patience): void {
    const { node } = group;
    const intent = { node, verb: "delete", target: group, patience, openEnded: true };
    const { beganAt } = this.calls.make(intent, (options) => group.handles.get(node)!.delete(options), (call) => {
      if (call.outcome === "done") group.goneAt = Math.min(group.goneAt, call.endedAt);
    });
    group.deletedAt = Math.min(group.deletedAt, beganAt);
  }

  /** Names a message that a live member has yet to receive. */
  owed(inTouch: InTouch): string | undefined {
    for (const group of this.all) {
      // In an open machine, a root whose `close` gives up takes what it has not delivered with it.
      if (!group.isServer && group.node.closeDueMs !== Infinity) continue;
      for (const [port, membership] of group.memberships) {
        if (!isAlive(port) || !inTouch(group.node, port.node)) continue;
        const missed = group.sent.find(({ call, takenBy }) =>
          call.outcome === "done" && !takenBy.has(port) && isMember(membership, call)
        );
        if (missed !== undefined) return `${missed.call} never reached ${port.label}`;
      }
    }
    return undefined;
  }

  check(): void {
    for (const group of this.all) {
      const views = new Map<KnownPort, Sent[]>();
      for (const sent of group.sent) {
        for (const port of sent.takenBy.keys()) {
          const membership = group.memberships.get(port);
          if (membership === undefined || !mayBeMember(membership, sent.call)) {
            throw new Violation("multicast", `${sent.call} reached ${port.label}, which was no member`);
          }
          views.set(port, [...views.get(port) ?? [], sent]);
        }
      }
      for (const [port, view] of views) {
        view.sort((a, b) => a.takenBy.get(port)!.endedAt - b.takenBy.get(port)!.endedAt);
      }
      this.#checkOrder(group, views);
    }
  }

  #checkOrder(group: KnownGroup, views: Map<KnownPort, Sent[]>): void {
    for (const [port, view] of views) {
      view.forEach(({ call }, place) => {
        const overtaken = view.slice(place + 1).find(({ call: later }) =>
          later.intent.node === call.intent.node
            ? later.beganAt < call.beganAt
            : later.outcome === "done" && later.endedAt < call.beganAt
        );
        if (overtaken) throw new Violation("multicast", `${call} overtook ${overtaken.call} at ${port.label}`);
      });
      const joinedOnce = group.memberships.get(port)!.joins.length === 1;
      for (const [other, otherView] of views) {
        const places = view.map((sent) => otherView.indexOf(sent)).filter((place) => place >= 0);
        // Between two messages that a steady member saw, no other member can have seen one more.
        if (places.every((place, i) => i === 0 || (joinedOnce ? place === places[i - 1] + 1 : place > places[i - 1]))) {
          if (other !== port) this.machine.journal.count("multicasts compared", places.length);
          continue;
        }
        throw new Violation("multicast", `${port.label} and ${other.label} saw ${group.label} differently`);
      }
    }
  }
}
