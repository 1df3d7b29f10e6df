// The launcher's side of a launch: it starts the hosts, follows their nodes, and stops them.
import { ParasError } from "../../../kernel/mod.ts";
import { type Fabric, openFabric } from "./fabric.ts";
import { deathOf, type Failure, NodeError } from "./failure.ts";
import type { Settings } from "./options.ts";
import { checkPermissions } from "./permissions.ts";
import { programUrl } from "./program_url.ts";
import type { Host, Job, Order, Report, Snapshot } from "./protocol.ts";

/** For a host to exit by itself once its nodes have ended, or to act on Ctrl-C. */
const GRACE_MS = 2000;
/** A node that takes longer than this to answer is taken to be computing. */
const ANSWER_MS = 2000;

export interface Interests extends Pick<Job, "wantsResult" | "wantsStats" | "wantsTrace"> {
  /** Hears of each failure that the machine survives. */
  onSurvived?(error: NodeError): void;
}

export interface NodeRecord {
  hasStarted?: boolean;
  hasEnded?: boolean;
  result?: unknown;
  error?: NodeError;
  /** Taken at its end or failure, or by `inspect` if it answered. */
  snapshot?: Snapshot;
}

export class Machine {
  readonly nodes: readonly NodeRecord[];
  readonly #job: Job;
  readonly #fabric: Fabric;
  readonly #onSurvived: Interests["onSurvived"];
  readonly #outcome = Promise.withResolvers<NodeError | undefined>();
  /** By node id. */
  readonly #hosts: Host[] = [];
  readonly #exits: Promise<void>[] = [];
  #isSettled = false;
  #onChange: (() => void) | undefined;

  /** Call `stop` in the end, whatever happens. */
  static async start(path: string | URL, settings: Settings, interests: Interests): Promise<Machine> {
    checkPermissions(settings.link);
    const program = programUrl(path);
    let fabric: Fabric;
    try {
      fabric = await openFabric(program, settings);
    } catch (error) {
      throw error instanceof RangeError ? error : new ParasError("boot-failed", (error as Error).message);
    }
    const { nodes: nodeCount, args, keepGoing, poolPackets, wait } = settings;
    const { onSurvived, ...wants } = interests;
    return new Machine({ program, args, nodeCount, keepGoing, poolPackets, wait, ...wants }, fabric, onSurvived);
  }

  private constructor(job: Job, fabric: Fabric, onSurvived: Interests["onSurvived"]) {
    this.#job = job;
    this.#fabric = fabric;
    this.#onSurvived = onSurvived;
    this.nodes = Array.from({ length: job.nodeCount }, () => ({}));
    const nodeIds = [...this.nodes.keys()];
    if (fabric.wiring.link === "loopback") this.#startHost(nodeIds);
    else for (const nodeId of nodeIds) if (!this.#isSettled) this.#startHost([nodeId]);
  }

  /** Resolves when every node has ended, or with the first failure that the machine does not survive. */
  get outcome(): Promise<NodeError | undefined> {
    return this.#outcome.promise;
  }

  /** Takes a snapshot of every node that still runs and answers in time. */
  async inspect(): Promise<void> {
    this.#broadcast({ kind: "inspect" });
    await this.#until(() => this.nodes.every((node) => node.hasEnded || node.snapshot !== undefined), ANSWER_MS);
  }

  /** Passes Ctrl-C on to the processes that answered `inspect`, and gives their programs time to act on it. */
  async interrupt(): Promise<void> {
    this.#isSettled = true;
    if (this.#fabric.wiring.link !== "shm" && this.#fabric.wiring.link !== "udp") return;
    this.#broadcast({ kind: "interrupt" });
    await this.#until(() => this.nodes.every((node) => node.hasEnded || node.snapshot === undefined), GRACE_MS);
  }

  /** Resolves when no thread or process is left, and all their output is written. */
  async stop(): Promise<void> {
    this.#isSettled = true;
    await Promise.all([...this.#runningHosts().map((host) => host.stop(0)), ...this.#exits]);
    await this.#fabric.close?.();
  }

  #startHost(nodeIds: number[]): void {
    const exited = (how: string): void => nodeIds.forEach((nodeId) => this.#died(nodeId, how));
    const host = this.#fabric.startHost({ report: (report) => this.#hear(report), exited });
    for (const nodeId of nodeIds) this.#hosts[nodeId] = host;
    host.send({ kind: "start", job: this.#job, wiring: this.#fabric.wiring, nodeIds });
  }

  #hear(report: Report): void {
    if (report.kind === "listening") return this.#broadcast({ kind: "join", address: report.address });
    const node = this.nodes[report.nodeId];
    if (report.kind === "started") node.hasStarted = true;
    else if (report.kind === "returned") node.result = report.value;
    else if (report.kind === "failed") this.#failed(report.nodeId, report.failure);
    else if (report.kind === "snapshot") node.snapshot = report.snapshot;
    else if (report.kind === "ended") this.#ended(report.nodeId);
    this.#onChange?.();
  }

  #died(nodeId: number, how: string): void {
    if (this.nodes[nodeId].hasEnded) return;
    this.#failed(nodeId, deathOf(nodeId, how));
    if (!this.#isSettled) {
      if (this.#fabric.markDown !== undefined) this.#fabric.markDown(nodeId);
      else this.#broadcast({ kind: "down", nodeId, reason: how });
    }
    this.#ended(nodeId);
    this.#onChange?.();
  }

  #failed(nodeId: number, failure: Failure): void {
    const node = this.nodes[nodeId];
    if (this.#isSettled || node.error !== undefined) return;
    node.error = new NodeError(nodeId, failure);
    // The others cannot go on without a node that never joined them.
    if (this.#job.keepGoing && node.hasStarted) this.#onSurvived?.(node.error);
    else this.#settle(node.error);
  }

  #ended(nodeId: number): void {
    const host = this.#hosts[nodeId];
    this.nodes[nodeId].hasEnded = true;
    const running = this.#runningHosts();
    if (host !== undefined && !running.includes(host)) this.#exits.push(host.stop(GRACE_MS));
    if (running.length === 0) this.#settle(undefined);
  }

  #settle(error: NodeError | undefined): void {
    this.#isSettled = true;
    this.#outcome.resolve(error);
  }

  #runningHosts(): Host[] {
    return [...new Set(this.#hosts.filter((_, nodeId) => !this.nodes[nodeId].hasEnded))];
  }

  #broadcast(order: Order): void {
    for (const host of this.#runningHosts()) host.send(order);
  }

  async #until(holds: () => boolean, timeoutMs: number): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<void>();
    const timer = setTimeout(resolve, timeoutMs);
    this.#onChange = () => holds() && resolve();
    this.#onChange();
    await promise;
    clearTimeout(timer);
  }
}
