// The end of a run. The network heals, and step by step the machine must come to rest with nothing missing.
import { EAGER_PACKETS_MAX } from "../../kernel/mod.ts";
import { leak, unbuffered } from "./audit.ts";
import type { Call } from "./calls.ts";
import { Violation } from "./journal.ts";
import { NAMES } from "./names.ts";
import type { SimulatedNode } from "./node.ts";
import { isAlive, type KnownPort } from "./ports.ts";
import type { World } from "./world.ts";

export async function recover(world: World): Promise<void> {
  const { machine, calls, messages, names, multicasts } = world;
  machine.network.healed = true;
  machine.note("the network heals");
  await machine.eventually("every wait ends", () => calls.overdue(machine.survey()));
  await machine.eventually("no head-of-line blocking", () => messages.stuck(machine.survey()));
  await machine.eventually("buffering", () => unbuffered(world));
  if (machine.plan.isOpen) await fillPlaces(world);
  await passFullPorts(world);
  await receiveAll(world);
  await refill(world);
  await askForAllNames(world);
  await deleteAll(world);
  await closeAll(world);
  for (const record of [messages, names, multicasts]) record.check();
}

function waiting(calls: readonly Call[]): string | undefined {
  const call = calls.find(({ outcome }) => outcome === "pending");
  return call && `${call} still waits`;
}

/** Every place whose holder has gone is free again, and no other is. Then all readers have the whole story. */
async function fillPlaces({ machine, roster }: World): Promise<void> {
  const [node0] = machine.nodes;
  const seated = (): SimulatedNode[] => machine.nodes.filter((node) => !node0.tap.departures.has(node.id));
  await machine.eventually("places", () => {
    const lost = seated().find((node) => node.isGone || node.tap.departures.has(0));
    return node0.isOpen && lost ? `node ${lost.id} keeps its place` : undefined;
  });
  // A refused node's last request can come late, and then holds a place until its silence is noticed.
  for (let refusals = 0; node0.isOpen;) {
    const isFull = seated().length === machine.plan.nodeCount;
    if (await machine.network.settle(machine.join()) !== "overloaded") continue;
    if (isFull) break;
    if (++refusals > machine.plan.nodeCount) throw new Violation("places", "a machine with a free place is overloaded");
    await machine.pass(2 * machine.plan.silenceMs);
  }
  for (const node of machine.openNodes) roster.list(node);
  await machine.eventually("roster", () => roster.behind(machine.survey()));
}

/** While ports are still full and pools empty, a call to a posted receive, its reply and a name call get through. */
async function passFullPorts({ machine, ports, messages, names }: World): Promise<void> {
  const { random, openNodes } = machine;
  const probes = openNodes.flatMap((node) => {
    const port = ports.create(random.pick(openNodes));
    messages.receive(port, undefined, undefined, (_, sent) => sent && messages.reply(sent, 8));
    return [messages.send(node, port, "call", random.pick([8, 8, 5000])).call, names.claim(port, port.label)];
  });
  await machine.eventually("no head-of-line blocking", () => waiting(probes));
}

async function receiveAll({ machine, calls, ports, messages, multicasts }: World): Promise<void> {
  machine.note("every port receives");
  const finish = new AbortController(), patience = { signal: finish.signal };
  const receive = (port: KnownPort): void =>
    messages.receive(port, undefined, patience, (call) => call.outcome === "done" && receive(port));
  const receiveDma = (port: KnownPort): void => {
    const transfers = messages.all.filter(({ kind, call }) => kind === "dma" && call.intent.target === port);
    if (transfers.length === 0) return;
    const capacity = Math.max(...transfers.map(({ length, takenBy }) => takenBy.size === 0 ? length : 0));
    messages.receiveDma(port, capacity, undefined, (call) => call.outcome === "done" && receiveDma(port));
  };
  for (const port of ports.all.filter(isAlive)) {
    receive(port);
    receiveDma(port);
  }
  await machine.eventually("no loss", () => {
    const [sent] = messages.owed(machine.survey());
    return sent && `${sent.call} never arrived`;
  });
  await machine.eventually("every wait ends", () => {
    for (const sent of messages.unanswered.keys()) if (isAlive(sent.call.intent.target)) messages.reply(sent, 8);
    const sends = messages.all.map(({ call }) => call).filter(({ intent }) => !intent.node.crashed);
    return waiting(sends) ?? waiting(calls.pending.filter(({ intent }) => intent.lasting || intent.verb === "delete"));
  });
  await machine.eventually("multicast", () => multicasts.owed(machine.survey()));
  finish.abort("all has come");
}

/** Takes a port that has been sent to, most likely one that was flooded, and sees that it buffers again. */
async function refill(world: World): Promise<void> {
  const { machine, messages } = world;
  const used = messages.all.filter(({ kind, call }) => kind === "async" && call.intent.node.isOpen);
  const lane = machine.random.pickAny(used.map(({ call }) => call.intent).filter(({ target }) => isAlive(target)));
  if (lane === undefined) return;
  for (let i = 0; i < EAGER_PACKETS_MAX; i++) messages.send(lane.node, lane.target as KnownPort, "async", 8);
  await machine.eventually("buffering", () => unbuffered(world));
}

async function askForAllNames({ machine, calls, names, multicasts }: World): Promise<void> {
  const node = machine.random.pickAny(machine.openNodes);
  if (node === undefined) return;
  for (const name of NAMES) names.locate(node, name, { timeout: 0 });
  for (const group of multicasts.all) {
    multicasts.open(node, group, { timeout: 0 });
    if (group.handles.has(node)) multicasts.list(node, group);
  }
  await machine.eventually("every wait ends", () => calls.overdue(machine.survey()));
}

async function deleteAll({ machine, calls, ports, names, multicasts }: World): Promise<void> {
  for (const receiver of [...ports.all, ...ports.groups]) if (isAlive(receiver)) ports.delete(receiver);
  for (const group of multicasts.all) if (group.node.isOpen && group.handles.has(group.node)) multicasts.delete(group);
  const isSearch = ({ intent }: Call): boolean => intent.target === names.server;
  await machine.eventually("every wait ends", () => waiting(calls.pending.filter((call) => !isSearch(call))));
  await machine.eventually("all comes home", () => {
    // Only the groups of a root that has closed are left, and they may hold their names.
    const orphans = multicasts.all.filter(({ isServer, node }) => isServer && !node.isOpen && !node.crashed);
    const [node0] = machine.nodes, { names: held = 0, namesSought = 0 } = node0.stats.system;
    if (!node0.isGone && (held > orphans.length || namesSought > calls.pending.length)) {
      return `the NameServer still has ${held} names, and seeks ${namesSought}`;
    }
    return leak(machine);
  });
}

async function closeAll({ machine, calls, ports, roster }: World): Promise<void> {
  machine.survey();
  for (const node of machine.openNodes) node.after(machine.random.fraction() * 2, () => ports.close(node));
  await machine.eventually("every wait ends", () => {
    const node = machine.nodes.find(({ isGone }) => !isGone);
    return waiting(calls.pending) ?? (node && `node ${node.id} never halts`) ?? roster.behind(() => false);
  });
  machine.survey();
  for (const { id, stats: { drops, link, packets }, crashed } of machine.nodes) {
    if (drops.malformed + link.malformed > 0) {
      throw new Violation("no loss", `node ${id} found a peer's packet malformed`);
    }
    if (!crashed && packets.free !== packets.total) throw new Violation("all comes home", `node ${id} kept packets`);
  }
}
