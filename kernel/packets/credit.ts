// Flow control, the receiving half. A sender pays a credit for each packet of a message that it sends unasked, and
// every credit is backed by a free packet in the pool. So whatever arrives has a place, and the FIFO never stalls.
import { CREDIT_WINDOW_PACKETS, EAGER_PACKETS_MAX } from "../limits.ts";
import { invariant } from "../support/invariant.ts";
import { Line, Place } from "../support/line.ts";
import type { Peer } from "./peer.ts";
import type { PacketPool } from "./pool.ts";
import { PacketType } from "./system_header.ts";

/** The credit that nodes start with. All work it out alike, so a first send need not wait for a busy receiver. */
export interface CreditPlan {
  /** Packets that other nodes may never take. */
  readonly localShare: number;
  readonly localCredit: number;
  readonly remoteCredit: number;
}

export function planCredit(poolPackets: number, nodeCount: number): CreditPlan {
  const localShare = poolPackets >> 3;
  // Half of the rest is lent at boot. The other half is room for the peers that turn out to need more.
  const fairShare = Math.floor((poolPackets - localShare) / 2 / Math.max(nodeCount - 1, 1));
  return {
    localShare,
    localCredit: Math.min(localShare, CREDIT_WINDOW_PACKETS),
    remoteCredit: Math.min(fairShare, CREDIT_WINDOW_PACKETS),
  };
}

/** What one sender holds of this node's pool. */
export class Account {
  readonly peer: Peer;
  readonly place: Place<Account> = new Place(this);
  /** Credit that the peer has, or that is on its way there or back. */
  lent: number;
  /** What `lent` is topped up to. */
  window: number;
  /** Packets that hold its messages. */
  used = 0;
  /** The pool could not give it even half of its window. */
  isStarved = false;

  constructor(peer: Peer, credit: number) {
    this.peer = peer;
    this.lent = this.window = credit;
  }
}

export class Lender {
  /** Over all nodes, including those that have not been heard from. */
  lent: number;
  readonly #pool: PacketPool;
  readonly #plan: CreditPlan;
  readonly #local: Account;
  /** By node id. */
  readonly #accounts = new Map<number, Account>();
  /** Accounts that a lack of room left below their window, longest waiting first. */
  readonly #short = new Line<Account>();

  constructor(pool: PacketPool, plan: CreditPlan, nodeCount: number, local: Peer) {
    this.#pool = pool;
    this.#plan = plan;
    this.#local = new Account(local, plan.localCredit);
    this.#accounts.set(local.id, this.#local);
    this.lent = plan.localCredit + (nodeCount - 1) * plan.remoteCredit;
  }

  account(peer: Peer): Account {
    let account = this.#accounts.get(peer.id);
    if (account === undefined) this.#accounts.set(peer.id, account = new Account(peer, this.#plan.remoteCredit));
    return account;
  }

  lentTo(peer: Peer): number {
    return this.#accounts.get(peer.id)?.lent ?? this.#plan.remoteCredit;
  }

  /** Takes payment for a message, if there is that much credit. Once it is stored or delivered, call `review`. */
  redeem(account: Account, packets: number): boolean {
    if (packets > account.lent) return false;
    account.lent -= packets;
    this.lent -= packets;
    return true;
  }

  /** Credit goes back in batches: only when half of it is spent. */
  review(account: Account): void {
    if (this.#short.size > 0) this.#lendToShort();
    if (account.lent <= account.window >> 1) this.#topUp(account);
  }

  getPackets(account: Account, count: number): number {
    account.used += count;
    return this.#pool.get(count);
  }

  putPackets(account: Account, first: number, count: number): void {
    account.used -= count;
    this.#pool.put(first, count);
    if (this.#short.size > 0) this.#lendToShort();
  }

  /** The peer is holding a message back, perhaps for lack of credit. */
  widen(account: Account): void {
    // Twice the largest eager message, so that credit which is not yet due for a top-up covers one.
    account.window = Math.max(account.window, 2 * EAGER_PACKETS_MAX);
    if (account.lent < EAGER_PACKETS_MAX) this.#topUp(account);
  }

  /** The peer is down, so its credit can never be spent. */
  close(peer: Peer): void {
    const account = this.account(peer);
    this.redeem(account, account.lent);
    account.window = 0;
    account.isStarved = false;
    account.place.leave();
    invariant(this.lent >= this.#local.lent, "all the credit that is out has been counted");
    this.#lendToShort();
  }

  /**
   * The same in an open machine, where the next holder of the place starts with credit of its own. That is the one
   * credit which may lack a free packet, since the last holder's messages can still fill the pool.
   */
  reopen(peer: Peer): void {
    if (this.#accounts.get(peer.id)?.peer !== peer) return;
    this.lent += this.#plan.remoteCredit;
    this.close(peer);
    this.#accounts.delete(peer.id);
  }

  #room(account: Account): number {
    const room = this.#pool.free - this.lent;
    if (account === this.#local) return room;
    return room - Math.max(this.#plan.localShare - this.#local.lent - this.#local.used, 0);
  }

  #topUp(account: Account): void {
    const packets = Math.min(account.window - account.lent, this.#room(account));
    if (packets > 0) {
      account.lent += packets;
      this.lent += packets;
      account.peer.notify(PacketType.Credit, 0, 0, packets);
    }
    account.isStarved = account.lent < account.window >> 1;
    if (account.lent < account.window) this.#short.add(account.place);
    else account.place.leave();
  }

  #lendToShort(): void {
    if (this.#local.place.line !== undefined) this.#topUp(this.#local);
    for (let left = this.#short.size; left > 0 && this.#room(this.#short.first!) > 0; left--) {
      // If it stays short it goes to the back, and the room is gone.
      this.#topUp(this.#short.shift()!);
    }
  }
}
