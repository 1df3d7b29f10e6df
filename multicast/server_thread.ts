// Section 7.8: one server thread for each group, on its root. It takes the messages that are there, delivers them to
// every member, and only then takes more. That is the one order, and why the group goes at its slowest member's pace.
import {
  EAGER_BYTES_MAX,
  MEMBERS_MAX,
  type Message,
  type Payload,
  type Port,
  type PortId,
  type Request,
  type System,
  type WaitOptions,
} from "../kernel/mod.ts";
import type { Destination, Relay } from "./relay.ts";

/** A longer message is a round by itself. */
const ROUND_MESSAGES_MAX = 256;
const ROUND_BYTES_MAX = 64 * 1024;

/** Messages that are delivered together, and the nodes that they came from. */
interface Round {
  readonly messages: Uint8Array[];
  readonly origins: number[];
}

interface Member extends Destination {
  readonly watch: AbortController;
  /** Whether the current round is still on its way to it. */
  isBehind: boolean;
}

/** A round on its way to one port. */
interface Shipment {
  readonly origins: readonly number[];
  readonly ended: Promise<void>;
}

export class ServerThread {
  readonly #system: System;
  readonly #relay: Relay;
  readonly #port: Port;
  readonly #members = new Map<PortId, Member>();
  /** Those to ports that have left count as members, to keep their number bounded. */
  readonly #shipments = new Set<Shipment>();
  /** By port, the deliveries that a relay has yet to make. */
  readonly #relayed = new Map<PortId, Promise<unknown>>();
  #behindCount = 0;
  #onDelivered: (() => void) | undefined = undefined;
  #isEnding = false;
  /** The round of a message that the root's own program lends. */
  readonly #ownRound: Round;

  constructor(system: System, relay: Relay, port: Port) {
    this.#relay = relay;
    this.#system = system;
    this.#port = port;
    this.#ownRound = { messages: [new Uint8Array(0)], origins: [system.nodeId] };
  }

  /** Resolves when the group has been deleted, or the node has halted. */
  async run(): Promise<void> {
    for (let isOver = false; !isOver;) {
      const first = this.#system.takeIfQueued(this.#port) ?? await this.#port.blockReceive().catch(() => undefined);
      if (first === undefined) break;
      // The root's own send may have started a round meanwhile, or a member may have come back to one.
      while (this.#behindCount > 0) await this.#roundDelivered();
      isOver = this.#deliverFrom(first);
      if (this.#behindCount > 0) await this.#roundDelivered();
    }
    for (const port of this.#members.keys()) this.leave(port);
    this.#port.delete();
  }

  /** The root's own send. An idle thread's work is done within the call. */
  send(data: Payload, options: WaitOptions | undefined): Promise<void> {
    return this.#behindCount > 0 || this.#isEnding
      ? this.#system.submit("multicast", this.#port.id, data, options)
      : this.#system.submitLocally("multicast", this.#port, data, options, this.#deliverOwn);
  }

  /** The request to end goes through the port, behind what was sent before it. */
  end(): void {
    this.#isEnding = true;
    this.#system.signal(this.#port.id).catch(() => {});
  }

  /** Resolves when the messages accepted so far, from this node or from any, have left for every port. */
  async delivered(origin?: number): Promise<void> {
    const due = [...this.#shipments].filter(({ origins }) => origin === undefined || origins.includes(origin));
    await Promise.all(due.map(({ ended }) => ended));
  }

  join(request: Request, port: PortId, host: number): void {
    if (this.#members.has(port)) return request.respond();
    if (this.#members.size + this.#shipments.size - this.#behindCount >= MEMBERS_MAX) {
      return request.refuse("overloaded", `the group already has ${MEMBERS_MAX} members`);
    }
    const member: Member = { port, host, watch: new AbortController(), isBehind: false };
    this.#members.set(port, member);
    this.#system.watch(port, member.watch.signal).then(() => this.#drop(member), () => {});
    // The next round would not go by the relay, and so could overtake what was sent before the port left.
    const relayed = this.#relayed.get(port);
    if (relayed !== undefined) this.#follow(relayed, [], member);
    request.respond();
  }

  /** Messages that are on their way to the port still get there, but the group no longer waits for them. */
  leave(port: PortId): void {
    const member = this.#members.get(port);
    if (member === undefined) return;
    this.#members.delete(port);
    member.watch.abort();
    this.#catchUp(member);
  }

  members(): PortId[] {
    return [...this.#members.keys()];
  }

  /** Delivers a round. Returns whether the request to end came at the end of it. */
  #deliverFrom(first: Message): boolean {
    const system = this.#system, round: Round = { messages: [], origins: [] };
    let isOver = false, bytes = 0;
    for (
      let message: Message | undefined = first;
      message !== undefined;
      message = system.takeIfQueued(this.#port, ROUND_BYTES_MAX - bytes)
    ) {
      // In the same turn as the members are fixed, so that a join or leave that follows the send comes after it.
      system.acknowledge(message);
      if (message.kind === "control") {
        isOver = this.#isEnding && message.from === system.nodeId;
      } else {
        round.messages.push(message.data);
        round.origins.push(message.from);
        bytes += message.length;
      }
      if (isOver || round.messages.length === ROUND_MESSAGES_MAX) break;
    }
    this.#deliver(round, false);
    return isOver;
  }

  readonly #deliverOwn = (bytes: Uint8Array): void => {
    this.#ownRound.messages[0] = bytes;
    this.#deliver(this.#ownRound, true);
  };

  #deliver(round: Round, isLent: boolean): void {
    const { messages, origins } = round;
    const isLong = messages.length === 1 && messages[0].length > EAGER_BYTES_MAX;
    const relayed = isLong ? this.#relay.ship(messages[0], origins[0], this.#members.values()) : undefined;
    for (const member of this.#members.values()) {
      const byRelay = relayed?.get(member.port);
      if (byRelay !== undefined) this.#relayed.set(member.port, byRelay);
      const sending = byRelay ?? this.#system.forward(member.port, round, isLent);
      if (sending !== undefined) this.#follow(sending, origins, member);
    }
  }

  #follow(sending: Promise<unknown>, origins: readonly number[], member: Member): void {
    member.isBehind = true;
    this.#behindCount++;
    const end = (isDead: boolean): void => {
      this.#shipments.delete(shipment);
      if (this.#relayed.get(member.port) === sending) this.#relayed.delete(member.port);
      this.#catchUp(member);
      if (isDead) this.#drop(member);
    };
    const shipment: Shipment = { origins, ended: sending.then(() => end(false), () => end(true)) };
    this.#shipments.add(shipment);
  }

  #roundDelivered(): Promise<void> {
    return new Promise((resolve) => this.#onDelivered = resolve);
  }

  #catchUp(member: Member): void {
    if (!member.isBehind) return;
    member.isBehind = false;
    if (--this.#behindCount === 0) this.#onDelivered?.();
  }

  #drop(member: Member): void {
    if (this.#members.get(member.port) === member) this.leave(member.port);
  }
}
