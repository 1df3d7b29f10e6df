// What a thread and a process have in common, seen from outside.
import type { Descendant } from "../../../../ccp/platform/mod.ts";
import type { Exit, Order, Report } from "../protocol.ts";

export interface CarrierListener {
  report(report: Report): void;
  /** Comes once, after the last report. */
  exited(exit: Exit): void;
  /** A thread runs no more. On Deno, one that was killed while it computed does so long after `exited`. */
  readonly vanished?: () => void;
}

export interface Carrier {
  /** The system would not start it. `exited` will say why. */
  readonly wasRefused?: boolean;
  /** Resolves after `exited`, when its output is written. */
  readonly gone: Promise<unknown>;
  /** What a process and all its descendants have in their environment. */
  readonly mark?: string;
  send(order: Order): void;
  /** Whether it keeps this process alive, as it does at first. */
  keepAlive(on: boolean): void;
  kill(): void;
  /** The processes that it has started, while it runs. */
  descendants(): Descendant[];
}

/** `program` is a URL. */
export type StartCarrier = (listener: CarrierListener, program: string) => Carrier;
