// What --timeout, Ctrl-C and --stats print.
import type { NodeRecord } from "../runtime/launcher/hosts/host.ts";
import type { Snapshot } from "../runtime/launcher/protocol.ts";

const WAIT_LINES_MAX = 10;

const WITHOUT_WAITS: Record<Snapshot["phase"], string> = {
  starting: "still starting",
  running: "running, with no call of the kernel waiting",
  closing: "finished, and serving the other nodes",
  ended: "finished",
};

/** As in `node 1: syncSend to "jobs" on node 2, for 12 s`. Like waits share a line. */
export function waitLines(nodeId: number, { error, snapshot, hasStarted }: NodeRecord): string[] {
  const say = (text: string): string => `node ${nodeId}: ${text}`;
  if (error !== undefined) return [say("failed")];
  if (snapshot === undefined) {
    return [say(hasStarted ? "no answer: its thread is computing, blocked or stopped" : WITHOUT_WAITS.starting)];
  }
  if (snapshot.waits.length === 0) return [say(WITHOUT_WAITS[snapshot.phase])];
  const groups = [...Map.groupBy(snapshot.waits, (wait) => wait.description).values()];
  const lines = groups.slice(0, WAIT_LINES_MAX).map(({ 0: oldest, length }) => {
    return say(`${oldest.description}, for ${seconds(oldest.waitedMs)} s${length > 1 ? ` (${length} calls)` : ""}`);
  });
  const others = groups.slice(WAIT_LINES_MAX).flat().length;
  return others === 0 ? lines : [...lines, say(`and ${others} more`)];
}

function seconds(ms: number): number {
  return ms < 10_000 ? Math.round(ms / 100) / 10 : Math.round(ms / 1000);
}

/** A line for each group of counters, so that `grep` can pick a node or a group. */
export function statsLines(nodeId: number, { snapshot }: NodeRecord): string[] {
  if (snapshot?.stats === undefined) return [`node ${nodeId}: no counters, as it gave no last report`];
  return Object.entries(snapshot.stats).map(([name, value]) =>
    `node ${nodeId} ${name}: ${flatten(value, "").join(" ") || "none"}`
  );
}

function flatten(value: unknown, path: string): string[] {
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    return [path === "" ? String(value) : `${path}=${value}`];
  }
  return Object.entries(value).flatMap(([name, inner]) => flatten(inner, path === "" ? name : `${path}.${name}`));
}

export function printLines(lines: string[]): void {
  console.error("%s", lines.join("\n"));
}
