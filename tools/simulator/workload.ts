// What the programs do: a random mix of every call. Each seed leaves some out and stresses others, because a mix
// that is always even never lets a queue grow long or a port stay idle.
import type { Patience } from "./calls.ts";
import { CONTENT_BYTES_MAX } from "./contents.ts";
import type { SimulatedNode } from "./node.ts";
import type { SendKind } from "./messages.ts";
import { strike } from "./mishaps.ts";
import type { KnownGroup } from "./multicasts.ts";
import { NAMES } from "./names.ts";
import { isAlive, type KnownPort, type KnownReceiver } from "./ports.ts";
import type { Random } from "./random.ts";
import { Temper } from "./temper.ts";
import { Turnover } from "./turnover.ts";
import type { World } from "./world.ts";

type Action = (node: SimulatedNode) => void;

const KINDS: readonly SendKind[] = ["async", "async", "sync", "control", "call"];
/** This keeps a seed cheap: the messages of all its floods together. */
const BUDGET_FLOODED = 300;

export class Workload {
  readonly #world: World;
  readonly #random: Random;
  /** Each as many times as its weight. */
  readonly #actions: Action[];
  readonly #temper: Temper;
  #floodedLeft = BUDGET_FLOODED;
  /** Nodes with steps left, and mishaps yet to come. */
  readonly #busy = new Set<SimulatedNode>();
  #mishapsLeft: number;
  #calmAtMs = 0;

  constructor(world: World) {
    const random = this.#random = world.machine.random;
    this.#world = world;
    this.#temper = new Temper(world.machine);
    this.#mishapsLeft = world.machine.plan.mishaps;
    this.#actions = this.#repertoire().flatMap(([weight, action]) =>
      Array<Action>(weight * random.pick([0, 1, 1, 1, 4])).fill(action)
    );
  }

  /** Resolves when every node has taken its steps and the mishaps are over. Calls may still wait. */
  async run(): Promise<void> {
    const { machine, multicasts } = this.#world, { steps, thinkMs, mishaps, nodeCount, isOpen } = machine.plan;
    const firstJoins = Array.from(
      { length: isOpen ? this.#random.integer(1, nodeCount) - 1 : 0 },
      () => machine.join(),
    );
    await machine.network.settle(Promise.all(firstJoins));
    multicasts.create(this.#random.pick(machine.nodes));
    for (const node of machine.nodes) this.#begin(node);
    const turnover = new Turnover(machine, (node) => this.#close(node), (node) => this.#welcome(node));
    for (let i = 0; i < mishaps; i++) {
      machine.network.after(this.#random.fraction() * steps * thinkMs, () => {
        this.#calmAtMs = Math.max(this.#calmAtMs, strike(machine));
        this.#mishapsLeft--;
      });
    }
    await machine.until(() => {
      for (const node of this.#busy) if (node.isOpen) return false;
      return this.#mishapsLeft === 0 && turnover.isOver;
    });
    await machine.pass(Math.max(this.#calmAtMs - machine.nowMs, 0) + machine.plan.jitterMs);
  }

  #begin(node: SimulatedNode): void {
    const { machine: { plan }, ports, multicasts, roster } = this.#world, random = this.#random;
    for (let count = random.integer(1, 2); count > 0; count--) ports.create(node);
    if (random.chance(0.8)) multicasts.open(node, multicasts.all[0]);
    if (plan.isOpen && random.chance(0.6)) roster.follow(node, () => this.#temper.raceMs());
    this.#resume(node, plan.steps);
  }

  /** The others go on, and use the ports of the place's earlier holders as well as the newcomer's. */
  #welcome(newcomer: SimulatedNode): void {
    const { machine, ports } = this.#world, random = this.#random;
    this.#begin(newcomer);
    for (const node of machine.openNodes) {
      this.#resume(node, machine.plan.steps >> 2);
      for (let i = random.integer(0, 4); i > 0; i--) {
        const port = random.pick(ports.all.filter((port) => port.node.place === newcomer.place));
        node.after(this.#temper.raceMs(), () => {
          if (!node.isOpen || machine.network.healed) return;
          if (random.chance(0.2)) this.#watch(node, port);
          else this.#send(node, port, random.pick([...KINDS, "dma"]), undefined);
        });
      }
    }
  }

  #resume(node: SimulatedNode, steps: number): void {
    if (this.#busy.has(node)) return;
    this.#busy.add(node);
    node.after(0, () => this.#step(node, steps));
  }

  #step(node: SimulatedNode, stepsLeft: number): void {
    const { plan, disturbed } = this.#world.machine, random = this.#random;
    if (stepsLeft === 0) return void this.#busy.delete(node);
    const step = (): void => {
      if (!node.isOpen) return;
      random.pickAny(this.#actions)?.(node);
      this.#step(node, stepsLeft - 1);
    };
    // Some steps are kept for after a mishap has been noticed.
    if (disturbed && random.chance(1 / plan.steps)) node.after(1.5 * random.fraction() * plan.silenceMs, step);
    else if (random.chance(0.7)) node.after(3 * random.fraction() * plan.thinkMs, step);
    else if (random.chance(0.5)) queueMicrotask(step);
    else step();
  }

  #repertoire(): [weight: number, Action][] {
    const { machine: { plan }, ports, messages, names, multicasts, roster } = this.#world;
    const random = this.#random, temper = this.#temper;
    const mine = (act: (port: KnownPort) => void): Action => (node) =>
      act(random.pickAny(ports.of(node)) ?? ports.create(node));
    const grouped = (act: (group: KnownGroup, node: SimulatedNode) => void): Action => (node) => {
      const group = random.pickAny(multicasts.all.filter(({ handles }) => handles.has(node)));
      if (group !== undefined) act(group, node);
    };
    const change = (verb: "join" | "leave"): Action =>
      grouped((group, node) => mine((port) => multicasts.change(verb, group, port, temper.patience(node)))(node));
    return [
      [24, (node) => this.#send(node, this.#anyPort(), random.pick(KINDS), temper.patience(node))],
      [3, (node) => this.#burst(node)],
      [4, (node) => this.#stream(node, this.#anyPort(), random.integer(2, 8))],
      [5, (node) => this.#batch(node)],
      [5, mine((port) => this.#receiveBatch(this.#receiverFor(port)))],
      [4, (node) => this.#duel(node)],
      [2, (node) => this.#flood(node)],
      [1, (node) => random.chance(0.3) && this.#spread(node)],
      [16, mine((port) => this.#receive(this.#receiverFor(port), 1))],
      [6, mine((port) => this.#receive(this.#receiverFor(port), random.pick([3, 10, 100])))],
      [2, mine((port) => this.#receiverFor(port).handle.poll())],
      [6, (node) => this.#send(node, this.#anyPort(), "dma", temper.patience(node))],
      [6, mine((port) => messages.receiveDma(port, temper.capacity(), temper.patience(port.node)))],
      [1, (node) => ports.create(node)],
      [1, mine((port) => ports.delete(this.#receiverFor(port)))],
      [3, mine((port) => this.#regroup(port))],
      [3, (node) => this.#watch(node, this.#anyPort(), temper.patience(node))],
      [4, mine((port) => names.claim(port, random.pick(NAMES), temper.patience(port.node)))],
      [2, mine((port) => names.release(port, names.nameOf(port) ?? NAMES[0], temper.patience(port.node)))],
      [3, (node) => names.locate(node, random.pick(NAMES), random.pick([{ timeout: 0 }, temper.patience(node)]))],
      [2, mine((port) => this.#haggle(port))],
      [1, (node) => multicasts.create(node, temper.patience(node))],
      [2, (node) => multicasts.open(node, random.pick(multicasts.all), temper.patience(node))],
      [6, change("join")],
      [2, change("leave")],
      [3, grouped((group, node) => mine((port) => this.#visit(group, port))(node))],
      [10, grouped((group, node) => multicasts.send(node, group, temper.length(), temper.patience(node)))],
      [1, grouped((group, node) => multicasts.list(node, group, temper.patience(node)))],
      [1, grouped((group, node) => group.node === node && multicasts.delete(group, temper.patience(node)))],
      [plan.isOpen ? 3 : 0, (node) => roster.list(node, temper.patience(node))],
      [1, (node) => random.chance(0.6) && this.#close(node)],
    ];
  }

  /** Most often a live one. */
  #anyPort(): KnownPort {
    const { all } = this.#world.ports, port = this.#random.pick(all);
    return isAlive(port) ? port : this.#random.pick(all);
  }

  #receiverFor(port: KnownPort): KnownReceiver {
    const groups = this.#world.ports.groups.filter((group) => group.node === port.node && isAlive(group));
    return groups.length > 0 && this.#random.chance(0.5) ? this.#random.pick(groups) : port;
  }

  #send(node: SimulatedNode, port: KnownPort, kind: SendKind, patience: Patience | undefined): void {
    const { messages, machine } = this.#world;
    const isCopied = kind === "dma" && (machine.plan.singleCopy || port.node === node) && isAlive(port);
    if (!isCopied || !this.#random.chance(0.01)) {
      return void messages.send(node, port, kind, this.#temper.length(), patience);
    }
    messages.send(node, port, kind, CONTENT_BYTES_MAX, patience);
    port.node.after(0, () => messages.receiveDma(port, CONTENT_BYTES_MAX, this.#temper.patience(port.node)));
  }

  /** Sends of all kinds, which one signal or timeout ends together. */
  #burst(node: SimulatedNode): void {
    const port = this.#anyPort(), patience = this.#temper.patience(node);
    for (let i = this.#random.integer(2, 8); i > 0; i--) this.#send(node, port, this.#random.pick(KINDS), patience);
  }

  #batch(node: SimulatedNode): void {
    const count = Math.min(this.#random.pick([1, 2, 5, 40]), Math.max(this.#floodedLeft, 2));
    const lengths = Array.from({ length: count }, () => this.#temper.length(count > 5 ? 0.01 : undefined));
    if (count > 5) this.#floodedLeft -= count;
    this.#world.messages.sendBatch(node, this.#anyPort(), lengths, this.#temper.patience(node));
  }

  #receiveBatch(from: KnownReceiver): void {
    const { messages } = this.#world;
    messages.receiveBatch(from, this.#random.pick([1, 3, 100]), this.#temper.patience(from.node), (sent) => {
      if (sent.kind === "call") messages.reply(sent, this.#temper.length());
    });
  }

  /** Each send starts the moment that the last is done, as in a loop with `await`. */
  #stream(node: SimulatedNode, port: KnownPort, count: number): void {
    const kind = this.#random.pick(["async", "async", ...KINDS] as const), length = this.#temper.length();
    const { call } = this.#world.messages.send(node, port, kind, length, this.#temper.patience(node));
    if (count > 1) call.next = () => this.#stream(node, port, count - 1);
  }

  /** A long transfer between two sides that are both ready for it, and then give up, or go, half way. */
  #duel(node: SimulatedNode): void {
    const { ports, messages } = this.#world, random = this.#random, temper = this.#temper;
    const port = this.#anyPort(), kind = random.pick([...KINDS, "call", "dma", "dma"] as const);
    const length = temper.length(1), capacity = length + 8;
    const later = (task: () => void): void => port.node.after(temper.raceMs(), () => isAlive(port) && task());
    const receive = (): void => {
      const patience = temper.patience(port.node, 0.6);
      if (kind === "dma") return messages.receiveDma(port, capacity, patience);
      messages.receive(this.#receiverFor(port), random.pick([capacity, undefined]), patience, (_, sent) => {
        if (sent?.kind === "call") messages.reply(sent, temper.length(1));
        if (sent !== undefined && port.node.isOpen && random.chance(0.03)) this.#close(port.node);
      });
    };
    for (let i = random.integer(1, 3); i > 0; i--) later(receive);
    if (random.chance(0.1)) later(() => ports.delete(port));
    messages.send(node, port, kind, length, temper.patience(node, 0.4));
  }

  /** Messages that compete for one node's credit, each to a port of its own that nobody reads yet. */
  #spread(node: SimulatedNode): void {
    const { ports, messages } = this.#world, to = this.#anyPort().node;
    for (let i = 0; i < 4 && to.isOpen && to.pausedUntilMs === 0; i++) {
      messages.send(node, ports.create(to), "async", this.#temper.eagerLength());
    }
  }

  /** Calls about one name, all under way at once. */
  #haggle(port: KnownPort): void {
    const { names } = this.#world, name = this.#random.pick(NAMES);
    for (let i = this.#random.integer(2, 4); i > 0; i--) {
      names[this.#random.chance(0.6) ? "claim" : "release"](port, name, this.#temper.patience(port.node, 0.4));
    }
  }

  /** Sends the moment that it has joined, and leaves the moment that it has sent. */
  #visit(group: KnownGroup, port: KnownPort): void {
    const { multicasts } = this.#world;
    multicasts.change("join", group, port).next = () => {
      multicasts.send(port.node, group, this.#temper.length()).next = () => multicasts.change("leave", group, port);
    };
  }

  /** Enough to fill a port, or to use up all credit. */
  #flood(node: SimulatedNode): void {
    const port = this.#anyPort(), count = Math.min(this.#floodedLeft, this.#random.pick([20, 70, 140, 300]));
    const patience = this.#temper.patience(node);
    this.#floodedLeft -= count;
    for (let i = 0; i < count; i++) this.#world.messages.send(node, port, i % 5 ? "async" : "control", 8, patience);
  }

  #receive(from: KnownReceiver, count: number): void {
    const { messages, machine } = this.#world, { node } = from, random = this.#random;
    const capacity = random.chance(count > 10 ? 0.02 : 0.4) ? this.#temper.capacity() : undefined;
    messages.receive(from, capacity, this.#temper.patience(node), (_, sent) => {
      if (sent?.kind === "call") {
        const reply = (): void => messages.reply(sent, this.#temper.length());
        if (random.chance(0.6)) reply();
        else if (random.chance(0.8)) node.after(10 * random.fraction() * machine.plan.thinkMs, reply);
      }
      if (count > 1 && isAlive(from) && !machine.network.healed) this.#receive(from, sent ? count - 1 : count >> 1);
    });
  }

  #regroup(port: KnownPort): void {
    const { ports } = this.#world, group = this.#receiverFor(port);
    if ("members" in group) return ports.toggle(group, port);
    const created = ports.createGroup(port.node, ports.of(port.node).filter(() => this.#random.chance(0.5)));
    this.#receive(created, 1);
    ports.toggle(created, port);
  }

  /** News of a death is followed at once by the calls that it makes a promise about. */
  #watch(node: SimulatedNode, port: KnownPort, patience?: Patience): void {
    const { ports, messages, names } = this.#world;
    ports.watch(node, port, patience, (hasClosed) => {
      if (!node.isOpen) return;
      if (hasClosed) messages.checkExit(node, port.node);
      const name = names.nameOf(port);
      if (name !== undefined) names.locate(node, name, { timeout: 0 });
    });
  }

  /** With sends under way and a watcher, and with one call that comes too late. */
  #close(node: SimulatedNode): void {
    const { network, plan } = this.#world.machine;
    if (network.healed || (plan.isOpen && node.id === 0 && this.#random.chance(0.8))) return;
    const { ports } = this.#world, to = this.#anyPort(), watched = ports.of(node).at(0);
    if (watched !== undefined) to.node.after(0, () => to.node.isOpen && this.#watch(to.node, watched));
    for (let i = this.#random.integer(0, 4); i > 0; i--) this.#send(node, to, "async", undefined);
    ports.close(node, this.#temper.patience(node, 0.4));
    this.#send(node, to, this.#random.pick(KINDS), undefined);
  }
}
