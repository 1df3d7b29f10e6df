// One node's run, from loading its program to leaving the machine.
import type { Hal } from "../../../hal/mod.ts";
import type { Node } from "../../../kernel/mod.ts";
import { startNode } from "../node.ts";
import type { TraceRecorder } from "../tracing/recorder.ts";
import { bootFailureOf, deathOf, type Failure, failureOf } from "./failure.ts";
import { loadProgram, type Program } from "./program.ts";
import type { Job, Report, Snapshot } from "./protocol.ts";

/** A thread has one program. Its nodes share the import, and so start in the same turn. */
let loading: Promise<Program> | undefined;

export class NodeRun {
  readonly nodeId: number;
  readonly #job: Job;
  readonly #report: (report: Report) => void;
  #phase: Snapshot["phase"] = "starting";
  #hasFailed = false;
  #node: Node | undefined;
  #recorder: TraceRecorder | undefined;

  constructor(nodeId: number, job: Job, report: (report: Report) => void) {
    this.nodeId = nodeId;
    this.#job = job;
    this.#report = report;
  }

  get isOver(): boolean {
    return this.#hasFailed || this.#phase === "ended";
  }

  /** Whether its program has yet to settle. */
  get isBusy(): boolean {
    return !this.isOver && this.#phase !== "closing";
  }

  /** Never rejects. */
  async run(openHal: () => Hal | Promise<Hal>): Promise<void> {
    // They would otherwise be the launcher's own.
    Object.defineProperty(Deno, "args", { value: [...this.#job.args], configurable: true });
    try {
      const program = await (loading ??= loadProgram(this.#job.program));
      const node = this.#node = await this.#boot(openHal);
      if (node === undefined || this.#hasFailed) return;
      this.#phase = "running";
      this.#report({ kind: "started", nodeId: this.nodeId });
      const value = await program(node.kernel, [...this.#job.args]);
      if (this.#job.wantsResult && !this.#hasFailed) this.#reportResult(value);
      if (this.#hasFailed) return;
      this.#phase = "closing";
      this.#report({ kind: "closing", nodeId: this.nodeId });
      await node.kernel.close();
      await node.halted;
      // A rejection that the program left unhandled comes to light only after a turn of the event loop.
      await new Promise((resolve) => setTimeout(resolve));
      if (this.#hasFailed) return;
      this.#phase = "ended";
      this.reportSnapshot();
      this.#report({ kind: "ended", nodeId: this.nodeId });
    } catch (error) {
      this.fail(failureOf(this.nodeId, error));
    }
  }

  /** An uncaught error or an unhandled rejection. A wait that was left over at the end is neither. */
  uncaught(error: unknown, isRejection: boolean): void {
    const { name, code } = (error ?? {}) as { name?: unknown; code?: unknown };
    if (isRejection && name === "ParasError" && (code === "closed" || this.#phase === "closing")) return;
    this.fail(failureOf(this.nodeId, error));
  }

  /** The event loop has run dry. Only a call of the kernel can still go on, when another node acts. */
  stalled(): void {
    if (!this.isBusy || this.#node?.waits().length) return;
    this.fail(deathOf(this.nodeId, "can never finish: its program awaits a promise that nothing is left to settle"));
  }

  /** The node stays in the machine unless that keeps going, so no other node fails of its absence and takes the blame. */
  fail(failure: Failure): void {
    if (this.isOver) return;
    this.#hasFailed = true;
    this.#report({ kind: "failed", nodeId: this.nodeId, failure });
    this.reportSnapshot();
    if (this.#job.keepGoing) this.abandon().finally(() => this.#report({ kind: "ended", nodeId: this.nodeId }));
  }

  /** Leaves the machine at once, and reports nothing more of the program. */
  async abandon(): Promise<void> {
    this.#hasFailed = true;
    await this.#node?.crash();
  }

  reportSnapshot(): void {
    const snapshot: Snapshot = {
      phase: this.#phase,
      waits: this.#node?.waits() ?? [],
      stats: this.#job.wantsStats ? this.#node?.kernel.stats() : undefined,
      trace: this.#recorder?.dump(),
    };
    this.#report({ kind: "snapshot", nodeId: this.nodeId, snapshot });
  }

  async #boot(openHal: () => Hal | Promise<Hal>): Promise<Node | undefined> {
    const { wantsTrace, poolPackets, wait } = this.#job;
    try {
      const hal = await openHal();
      if (wantsTrace) {
        const { TraceRecorder } = await import("../tracing/recorder.ts");
        this.#recorder = new TraceRecorder(this.nodeId, hal.ccp.nodeCount);
      }
      return startNode(hal, { poolPackets, wait, tracer: this.#recorder });
    } catch (error) {
      return void this.fail(bootFailureOf(this.nodeId, error));
    }
  }

  #reportResult(value: unknown): void {
    try {
      this.#report({ kind: "returned", nodeId: this.nodeId, value });
    } catch (error) {
      this.fail(deathOf(this.nodeId, `returned a value that cannot be copied: ${(error as Error).message.trim()}`));
    }
  }
}
