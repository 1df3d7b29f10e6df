import type { PortId } from "../api.ts";
import type { Core } from "../core.ts";
import { type ErrorCode, ParasError } from "../errors.ts";
import { CREDIT_WINDOW_PACKETS, POOL_PACKETS_MAX } from "../limits.ts";
import { failureOf, type Peer } from "../packets/peer.ts";
import type { PeerTable } from "../packets/peer_table.ts";
import { neverIssued } from "../ports/port_ids.ts";
import type { PortTable } from "../ports/port_table.ts";
import { Queue } from "../support/queue.ts";
import type { Answers } from "./answers.ts";
import { Flow } from "./flow.ts";
import { Route } from "./route.ts";

/** Idle flows are forgotten when there are this many, and then each time that their number has doubled. */
const SWEEP_FLOWS_MIN = 16_384;
/** Older deaths are forgotten, and the next send to such a port learns of it again. */
const DEAD_FLOWS_MAX = 1024;
const PORT_IS_DEAD = "the port no longer exists";

/** Finds the flow to a port, and passes on what the far end says about it. */
export class FlowTable {
  readonly #core: Core;
  readonly #peerTable: PeerTable;
  readonly #portTable: PortTable;
  readonly #answers: Answers;
  readonly #routes = new Map<Peer, Route<Flow>>();
  readonly #byPort = new Map<PortId, Flow>();
  readonly #dead = new Queue<Flow>();
  #latest: Flow | undefined = undefined;
  #sweepAt = SWEEP_FLOWS_MIN;

  constructor(core: Core, peerTable: PeerTable, portTable: PortTable, answers: Answers) {
    this.#core = core;
    this.#peerTable = peerTable;
    this.#portTable = portTable;
    this.#answers = answers;
  }

  /** Throws if the id is no port's, or this node knows that the port is dead. */
  to(call: string, port: PortId): Flow {
    let flow = this.#latest;
    if (flow === undefined || flow.port !== port) flow = this.#latest = this.#get(call, port);
    const peer = flow.peer;
    if (flow.dead || peer.departure !== undefined || (peer.isLocal && this.#portTable.get(flow.serial) === undefined)) {
      throw this.#deathOf(call, flow);
    }
    return flow;
  }

  find(peer: Peer, serial: number): Flow | undefined {
    return this.#routes.get(peer)?.flows.get(serial);
  }

  credit(peer: Peer, packets: number): boolean {
    if (packets <= 0 || peer.credit + packets > POOL_PACKETS_MAX) return false;
    peer.credit += packets;
    const route = this.#routes.get(peer);
    if (route !== undefined && route.wantingCredit.size > 0) route.shareCredit();
    return true;
  }

  stop(peer: Peer, serial: number): void {
    const flow = this.#recall(peer, serial);
    if (flow !== undefined) flow.stopped = true;
  }

  grant(peer: Peer, serial: number, packets: number): boolean {
    const flow = this.#recall(peer, serial);
    if (flow === undefined || packets <= 0 || flow.granted + packets > CREDIT_WINDOW_PACKETS) return false;
    flow.granted += packets;
    if (flow.queued.size > 0) peer.schedule(flow);
    return true;
  }

  /** This node has heard of the death by other means. What is under way gets a refusal of its own. */
  markDead(port: PortId): void {
    this.#bury(this.#get("watch", port));
  }

  refused(peer: Peer, serial: number, wasNeverMade: boolean): void {
    const flow = this.find(peer, serial);
    if (flow === undefined) return;
    // An id that was never issued may yet be.
    if (!wasNeverMade) this.#bury(flow);
    this.#fail(flow, "port-dead", wasNeverMade ? "that port id was never issued" : PORT_IS_DEAD);
  }

  peerDown(peer: Peer): void {
    const { code, reason } = failureOf(peer);
    for (const flow of this.#routes.get(peer)?.flows.values() ?? []) {
      this.#fail(flow, code, reason);
      this.#byPort.delete(flow.port);
    }
    this.#routes.delete(peer);
  }

  /** A stop or a grant must be remembered even if the flow was forgotten: it is said only once. */
  #recall(peer: Peer, serial: number): Flow | undefined {
    const port = this.#core.ids.make(peer.member, serial);
    return this.#core.ids.isValid(port) ? this.#get("send", port) : undefined;
  }

  #fail(flow: Flow, code: ErrorCode, reason: string): void {
    const { waitTable } = this.#core;
    flow.granted = 0;
    waitTable.failAll(flow.queued, code, reason);
    flow.stopped = false;
    waitTable.failAll(flow.unanswered, code, reason);
    if (flow.transfers !== undefined) waitTable.failAll(flow.transfers, code, reason);
  }

  #bury(flow: Flow): void {
    if (flow.dead) return;
    flow.dead = true;
    this.#dead.push(flow);
    if (this.#dead.size > DEAD_FLOWS_MAX) this.#forgetIfIdle(this.#dead.shift()!);
  }

  #forgetIfIdle(flow: Flow): void {
    if (!flow.isIdle || this.#byPort.get(flow.port) !== flow) return;
    if (this.#latest === flow) this.#latest = undefined;
    this.#byPort.delete(flow.port);
    flow.route.flows.delete(flow.serial);
  }

  #deathOf(call: string, flow: Flow): Error {
    const { peer, serial, port } = flow;
    if (peer.isLocal && !this.#portTable.wasIssued(serial)) return neverIssued(call, port);
    const { code, reason } = peer.departure ? failureOf(peer) : { code: "port-dead" as const, reason: PORT_IS_DEAD };
    return new ParasError(code, `Cannot ${call} to ${flow.describe()}: ${reason}`);
  }

  #get(call: string, port: PortId): Flow {
    return this.#byPort.get(port) ?? this.#open(call, port);
  }

  #open(call: string, port: PortId): Flow {
    const { ids } = this.#core;
    ids.check(call, port);
    if (this.#byPort.size >= this.#sweepAt) this.#sweep();
    const peer = this.#peerTable.get(ids.memberOf(port));
    const route = this.#routes.get(peer) ?? new Route<Flow>(peer);
    const flow = new Flow(this.#core, this.#answers, route, port);
    if (peer.departure !== undefined) return flow;
    this.#routes.set(peer, route);
    route.flows.set(flow.serial, flow);
    this.#byPort.set(port, flow);
    return flow;
  }

  #sweep(): void {
    for (const flow of this.#byPort.values()) this.#forgetIfIdle(flow);
    this.#sweepAt = Math.max(SWEEP_FLOWS_MIN, 2 * this.#byPort.size);
  }
}
