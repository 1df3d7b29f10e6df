// What the launcher and a host tell each other. A host is a thread or a process: it runs one node, or all on loopback.
import type { Faults, ShmAddress } from "../../../ccp/mod.ts";
import type { WaitPolicy, WaitReport } from "../../../kernel/mod.ts";
import type { NodeTrace } from "../tracing/recorder.ts";
import type { Failure } from "./failure.ts";

/** The first argument of a process that the launcher starts. The second is the launcher's process id. */
export const HOST_FLAG = "--paras-host";
export const REAPER_FLAG = "--paras-reaper";
/** Orders and reports have a descriptor of their own, so that the standard three stay the program's. */
export const CONTROL_DESCRIPTOR = 3;

export interface UdpWiring {
  readonly link: "udp";
  readonly secret: string;
  readonly faults?: Faults;
  readonly silenceMs?: number;
  readonly datagramBytes?: number;
}

export type Wiring =
  | { readonly link: "loopback" }
  | { readonly link: "ring"; readonly memory: SharedArrayBuffer }
  | { readonly link: "shm"; readonly address: ShmAddress }
  | UdpWiring;

/** What every node of a machine is asked to do. */
export interface Job {
  /** A URL. */
  readonly program: string;
  readonly args: readonly string[];
  readonly nodeCount: number;
  readonly poolPackets?: number;
  readonly wait?: WaitPolicy;
  readonly keepGoing: boolean;
  readonly wantsResult: boolean;
  readonly wantsStats: boolean;
  readonly wantsTrace: boolean;
}

export interface Snapshot {
  readonly phase: "starting" | "running" | "closing" | "ended";
  readonly waits: readonly WaitReport[];
  readonly stats?: Record<string, unknown>;
  readonly trace?: NodeTrace;
}

export type Order =
  | { readonly kind: "start"; readonly job: Job; readonly wiring: Wiring; readonly nodeIds: readonly number[] }
  | { readonly kind: "join"; readonly address: string }
  | { readonly kind: "down"; readonly nodeId: number; readonly reason: string }
  | { readonly kind: "inspect" }
  /** SIGINT is to have its usual effect from now on, and is to be raised. */
  | { readonly kind: "interrupt" };

export type Report =
  | { readonly kind: "listening"; readonly address: string }
  | { readonly kind: "started" | "closing" | "ended"; readonly nodeId: number }
  | { readonly kind: "returned"; readonly nodeId: number; readonly value: unknown }
  | { readonly kind: "failed"; readonly nodeId: number; readonly failure: Failure }
  | { readonly kind: "snapshot"; readonly nodeId: number; readonly snapshot: Snapshot };

/** The launcher's hold on a host. */
export interface Host {
  send(order: Order): void;
  /** Ends the host, by force once `graceMs` is over. Resolves when it is gone and its output is written. */
  stop(graceMs: number): Promise<void>;
}

export interface HostListener {
  report(report: Report): void;
  /** `how` completes the sentence "node 3 ...". */
  exited(how: string): void;
}
