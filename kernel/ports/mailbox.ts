// The receiving side's state: what a port holds, who sends to it, and who waits on it.
import { NO_TICKET } from "../../hal/mod.ts";
import type { Message, PortId } from "../api.ts";
import type { Core } from "../core.ts";
import type { Account } from "../packets/credit.ts";
import type { DmaRequest, DmaWait } from "../dma/mwait_dma.ts";
import { Line } from "../support/line.ts";
import type { Peer } from "../packets/peer.ts";
import { Queue } from "../support/queue.ts";
import type { Replier } from "../send/replies.ts";
import type { Receive } from "../receive/block_receive.ts";
import type { Kind } from "../packets/system_header.ts";
import { type Role, WaitList } from "../support/wait.ts";

/** Whose port it is: the program's (Role.Receive) or a server's (Role.System). */
export interface Owner {
  readonly core: Core;
  readonly replier: Replier;
  readonly role: Role;
}

/** What a receive can be posted on: a port or a port group. */
export interface Station {
  readonly posted: WaitList<Message, Receive>;
  /** Messages that were pulled for it and are on their way. */
  pulls: number;
  /** How many whole messages wait, and how many senders have one more to come. */
  readonly readyCount: number;
  readonly heldCount: number;
  /** Whether it is one port, with no message held or on its way. */
  readonly isBare: boolean;
  /** The port whose first message is next. */
  nextReady(): Mailbox | undefined;
  /** Removes and returns the offer that has waited longest. */
  takeOffer(): Inflow | undefined;
  describe(): string;
}

/** A message that has begun to arrive, or has arrived and is queued. It is in the pool, or else in `bytes`. */
export class Letter {
  readonly inflow: Inflow;
  readonly kind: Kind;
  readonly token: number;
  readonly length: number;
  firstPacket: number;
  bytes: Uint8Array | undefined;
  /** While it arrives: how much has, the packet to write next, the receive whose buffer `bytes` may be, its ticket. */
  landed = 0;
  nextPacket: number;
  receive: Receive | undefined = undefined;
  ticket = NO_TICKET;

  constructor(inflow: Inflow, kind: Kind, token: number, length: number, firstPacket: number, bytes?: Uint8Array) {
    this.inflow = inflow;
    this.kind = kind;
    this.token = token;
    this.length = length;
    this.firstPacket = this.nextPacket = firstPacket;
    this.bytes = bytes;
  }
}

/** The traffic from one node to one port. */
export class Inflow {
  readonly mailbox: Mailbox;
  readonly account: Account;
  readonly peer: Peer;
  /** Its queued messages, counted in packets. */
  queuedPackets = 0;
  stopped = false;
  /** The offer for the message that the sender holds, or 0. */
  offer = 0;
  pulled = false;
  arriving: Letter | undefined = undefined;
  dmaRequest: DmaRequest | undefined = undefined;

  constructor(mailbox: Mailbox, account: Account) {
    this.mailbox = mailbox;
    this.account = account;
    this.peer = account.peer;
  }
}

export interface Claims {
  count: number;
}

export class Mailbox implements Station {
  readonly owner: Owner;
  readonly id: PortId;
  readonly serial: number;
  deleted = false;
  readonly posted: WaitList<Message, Receive> = new WaitList();
  pulls = 0;
  heldCount = 0;
  readonly letters: Queue<Letter> = new Queue();
  /** Queued letters that are outside the pool. While there is one, no more is fetched ahead of need. */
  unpooledCount = 0;
  readonly inflows: Map<number, Inflow> = new Map();
  /** Offers that could be pulled: nothing earlier from their sender is still queued. */
  readonly offers: Line<Inflow> = new Line();
  groups: readonly MailboxGroup[] = [];
  readonly dmaWaits: WaitList<{ from: number; length: number }, DmaWait> = new WaitList();
  /** At most one from each node. */
  readonly dmaRequests: DmaRequest[] = [];
  /** For each name, the calls that have claimed it or may yet. */
  names: Map<string, Claims> | undefined = undefined;
  #latestInflow: Inflow | undefined = undefined;

  constructor(owner: Owner, serial: number) {
    this.owner = owner;
    this.id = owner.core.ids.make(owner.core.nodeId, serial);
    this.serial = serial;
  }

  get readyCount(): number {
    return this.letters.size;
  }

  get isBare(): boolean {
    return this.heldCount === 0;
  }

  inflowFrom(node: number): Inflow | undefined {
    const latest = this.#latestInflow;
    return latest !== undefined && latest.peer.id === node ? latest : this.#latestInflow = this.inflows.get(node);
  }

  nextReady(): Mailbox | undefined {
    return this.letters.size > 0 ? this : undefined;
  }

  takeOffer(): Inflow | undefined {
    const inflow = this.offers.first;
    if (inflow !== undefined) this.removeOffer(inflow);
    return inflow;
  }

  describe(): string {
    return this.owner.core.ids.describe(this.id);
  }

  /** The receive that the next message goes to: the port's own come before its groups'. */
  nextReceive(): Receive | undefined {
    let wait = this.posted.first;
    for (let i = 0; wait === undefined && i < this.groups.length; i++) wait = this.groups[i].posted.first;
    return wait?.waiter;
  }

  push(letter: Letter): void {
    this.letters.push(letter);
    if (letter.bytes !== undefined) this.unpooledCount++;
    for (const group of this.groups) {
      group.readyCount++;
      group.ready.add(this);
    }
  }

  /** The port then goes to the back of each group's line, so that none starves. */
  shift(): Letter {
    const letter = this.letters.shift()!;
    if (letter.bytes !== undefined) this.unpooledCount--;
    for (const group of this.groups) {
      group.readyCount--;
      group.ready.delete(this);
      if (this.letters.size > 0) group.ready.add(this);
    }
    return letter;
  }

  countHeld(change: number): void {
    this.heldCount += change;
    for (const group of this.groups) group.heldCount += change;
  }

  addOffer(inflow: Inflow): void {
    this.offers.add(inflow);
    for (const group of this.groups) group.offering.add(this);
  }

  removeOffer(inflow: Inflow): void {
    if (!this.offers.delete(inflow)) return;
    for (const group of this.groups) {
      group.offering.delete(this);
      if (this.offers.size > 0) group.offering.add(this);
    }
  }
}

/** Section 7.10: a Mach port set. Its counts and lines are kept up by its ports, so no call walks the members. */
export class MailboxGroup implements Station {
  deleted = false;
  readonly posted: WaitList<Message, Receive> = new WaitList();
  pulls = 0;
  readonly isBare = false;
  readyCount = 0;
  heldCount = 0;
  readonly members: Set<Mailbox> = new Set();
  readonly ready: Line<Mailbox> = new Line();
  readonly offering: Line<Mailbox> = new Line();

  nextReady(): Mailbox | undefined {
    return this.ready.first;
  }

  takeOffer(): Inflow | undefined {
    return this.offering.first?.takeOffer();
  }

  describe(): string {
    return `a group of ${this.members.size} ${this.members.size === 1 ? "port" : "ports"}`;
  }

  add(mailbox: Mailbox): void {
    if (this.members.has(mailbox)) return;
    this.members.add(mailbox);
    mailbox.groups = [...mailbox.groups, this];
    this.readyCount += mailbox.readyCount;
    this.heldCount += mailbox.heldCount;
    if (mailbox.readyCount > 0) this.ready.add(mailbox);
    if (mailbox.offers.size > 0) this.offering.add(mailbox);
  }

  remove(mailbox: Mailbox): void {
    if (!this.members.delete(mailbox)) return;
    mailbox.groups = mailbox.groups.filter((group) => group !== this);
    this.readyCount -= mailbox.readyCount;
    this.heldCount -= mailbox.heldCount;
    this.ready.delete(mailbox);
    this.offering.delete(mailbox);
  }
}
