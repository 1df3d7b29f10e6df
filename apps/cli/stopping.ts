// What cuts a run short: a signal, or --timeout.
import { constants } from "node:os";
import { backgroundTimer, listenForSignal, stopSignals, systemFiles } from "../../ccp/platform/mod.ts";
import { relaySignal } from "../runtime/launcher/hosts/signal_relay.ts";
import { ECHO_MS } from "../runtime/launcher/protocol.ts";
import { ExitCode } from "./command.ts";

export const GRACE_MS = 10_000;

/** Why a run is cut short. */
export interface Stop {
  readonly exitCode: number;
  readonly headline: string;
  readonly signal?: string;
}

/** The exit code of a process that the signal has killed, as a shell gives it. */
export function exitCodeOf(signal: string): number {
  return 128 + constants.signals[signal as NodeJS.Signals];
}

export function stopBy(signal: string): Stop {
  return {
    exitCode: exitCodeOf(signal),
    headline: signal === "SIGINT" ? "interrupted" : `stopped by ${signal}`,
    signal,
  };
}

export function overdue(stop: Stop, graceMs: number): Stop {
  return { ...stop, headline: `${stop.headline}, and still running after the --grace of ${graceMs / 1000} s` };
}

/** As under `nohup`. It is read before any signal has a listener, as Deno then takes SIGHUP over too. */
const IGNORED_SIGNALS: readonly string[] = /^SigIgn:.*[13579bdf]$/m.test(systemFiles.read("/proc/self/status"))
  ? ["SIGHUP"]
  : [];

/** The signals that stop a job. */
export function heededSignals(): string[] {
  return stopSignals().filter((signal) => !IGNORED_SIGNALS.includes(signal));
}

/** Keeps this process and its hosts deaf to what it was started deaf to. */
export function keepIgnoring(): void {
  IGNORED_SIGNALS.forEach(relaySignal);
}

// None of these keeps the process alive.

export function whenSignalled(): Promise<Stop> {
  return new Promise((resolve) =>
    heededSignals().forEach((signal) => listenForSignal(signal, () => resolve(stopBy(signal))))
  );
}

export function whenTimedOut(timeoutMs: number | undefined): Promise<Stop> {
  return new Promise((resolve) => {
    if (timeoutMs === undefined) return;
    const headline = `timed out after ${timeoutMs / 1000} s`;
    backgroundTimer(timeoutMs, () => resolve({ exitCode: ExitCode.TimedOut, headline }));
  });
}

/** Resolves at a Ctrl-C that is no echo of a signal that has just come. */
export function whenImpatient(): Promise<Stop> {
  return new Promise((resolve) =>
    backgroundTimer(ECHO_MS, () => listenForSignal("SIGINT", () => resolve(stopBy("SIGINT"))))
  );
}
