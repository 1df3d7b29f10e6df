// Partitions, pauses and crashes. Each returns how long it lasts.
import type { Flight } from "../../ccp/udp/testing/network.ts";
import type { Machine } from "./machine.ts";
import type { SimulatedNode } from "./node.ts";

type Mishap = (machine: Machine, node: SimulatedNode) => number;

const MISHAPS: readonly Mishap[] = [partition, partition, compute, compute, stop, kill, fail];

/** Brings a mishap on some node, now. Returns the time at which it is over. */
export function strike(machine: Machine): number {
  const { random, nowMs, plan } = machine, node = random.pickAny(awake(machine)), mishap = random.pick(MISHAPS);
  // An open machine is of little interest without its owner.
  if (node === undefined || (plan.isOpen && node.id === 0 && random.chance(0.6))) return nowMs;
  machine.disturbed = true;
  return nowMs + mishap(machine, node);
}

export function awake({ nodes, nowMs }: Machine): SimulatedNode[] {
  return nodes.filter((node) => !node.isGone && node.pausedUntilMs < nowMs);
}

/** A run's short outages together stay well within the silence that is allowed. A long one may pass it. */
function outageMs(machine: Machine, side: SimulatedNode[], otherSide: SimulatedNode[]): number {
  const { random, plan } = machine;
  if (random.chance(0.6)) return random.fraction() ** 2 * plan.silenceMs / 10;
  for (const a of side) for (const b of otherSide) machine.sever(a, b);
  return (0.7 + random.fraction()) * plan.silenceMs;
}

/** It may leave some nodes in touch with both sides, and may cut one direction only. */
function partition(machine: Machine, node: SimulatedNode): number {
  const { random, network } = machine, nodes = machine.nodes.filter(({ isGone }) => !isGone);
  const near = nodes.filter((other) => other === node || random.chance(0.2));
  const far = nodes.filter((other) => !near.includes(other) && random.chance(0.8));
  const [nearHosts, farHosts] = [near, far].map((side) => new Set(side.map(({ host }) => host.address.host)));
  const bothWays = random.chance(0.7);
  const cut = ({ from, to }: Flight): boolean =>
    (nearHosts.has(from.host) && farHosts.has(to.host)) ||
    (bothWays && farHosts.has(from.host) && nearHosts.has(to.host));
  const lastsMs = outageMs(machine, near, far);
  const [nearIds, farIds] = [near, far].map((side) => side.map(({ id }) => id));
  machine.note(`nodes ${nearIds} are cut off ${bothWays ? "from" : "towards"} ${farIds} for ${lastsMs.toFixed(1)} ms`);
  machine.journal.count("partitions");
  network.filters.add(cut);
  network.after(lastsMs, () => network.filters.delete(cut));
  return lastsMs;
}

/** The event loop is blocked, for up to three times the silence that is allowed. */
function compute(machine: Machine, node: SimulatedNode): number {
  return pause(machine, node, "busy", machine.random.pick([0.01, 0.1, 1.5, 3]) * machine.plan.silenceMs);
}

/** As by SIGSTOP: the signs of life stop too. */
function stop(machine: Machine, node: SimulatedNode): number {
  return pause(machine, node, "stopped", outageMs(machine, [node], machine.nodes.filter((other) => other !== node)));
}

function pause(machine: Machine, node: SimulatedNode, state: "busy" | "stopped", lastsMs: number): number {
  machine.note(`node ${node.id} is ${state} for ${lastsMs.toFixed(1)} ms`);
  machine.journal.count(`nodes ${state}`);
  node.host.state = state;
  node.pausedUntilMs = machine.nowMs + lastsMs + machine.plan.jitterMs;
  if (state === "stopped") node.stoppedUntilMs = node.pausedUntilMs;
  machine.network.after(lastsMs, () => node.host.state = "running");
  return lastsMs;
}

/** As by SIGKILL: the node says nothing more. */
export function kill(machine: Machine, node: SimulatedNode): number {
  node.crashedAt = machine.note(`node ${node.id} is killed`);
  machine.noteEnd(node);
  machine.journal.count("nodes killed");
  node.host.state = "dead";
  return 0;
}

/** As when its program throws: the node tries to tell its peers. */
export function fail(machine: Machine, node: SimulatedNode): number {
  node.crashedAt = machine.note(`node ${node.id} fails`);
  machine.noteEnd(node);
  machine.journal.count("nodes failed");
  node.running.crash();
  return 0;
}
