// The record of name calls. A call takes effect at some moment between its start and its end, so each claim has a
// span in which the port surely holds the name and a wider one in which it may. Every answer must fit those.
import type { PortId } from "../../kernel/mod.ts";
import { type Call, type Calls, endOf, type Intent, type Patience, type Target } from "./calls.ts";
import { NEVER, Violation } from "./journal.ts";
import type { Machine } from "./machine.ts";
import type { SimulatedNode } from "./node.ts";
import type { KnownPort } from "./ports.ts";

export const NAMES: readonly string[] = ["jobs", "__proto__", "ज्ञान 🙂", "x".repeat(1024)];

interface NameCall {
  readonly name: string;
  readonly port: KnownPort;
  readonly call: Call;
}

interface Search {
  readonly name: string;
  readonly call: Call;
  readonly found: PortId | undefined;
}

export class Names {
  readonly #calls: Calls;
  readonly server: Target;
  readonly #claims: NameCall[] = [];
  readonly #releases: NameCall[] = [];
  readonly #searches: Search[] = [];

  constructor(machine: Machine, calls: Calls) {
    this.#calls = calls;
    this.server = { node: machine.nodes[0], label: "the NameServer", deletedAt: NEVER, isServer: !machine.plan.isOpen };
  }

  /** For a call that depends on the NameServer. */
  intent(node: SimulatedNode, verb: string, name: string, patience: Patience | undefined): Intent {
    return { node, verb: `${verb} "${name.slice(0, 12)}"`, target: this.server, patience };
  }

  claim(port: KnownPort, name: string, patience?: Patience): Call {
    const intent = this.intent(port.node, `name of ${port.label} as`, name, patience);
    const call = this.#calls.make(
      { ...intent, claimant: port, mayFail: ["name-taken"] },
      (options) => port.handle.name(name, options),
    );
    this.#claims.push({ name, port, call });
    return call;
  }

  release(port: KnownPort, name: string, patience?: Patience): void {
    const intent = this.intent(port.node, `unname of ${port.label} as`, name, patience);
    const mayFail = ["not-found", "denied"] as const;
    const call = this.#calls.make({ ...intent, mayFail }, (options) => port.handle.unname(name, options));
    this.#releases.push({ name, port, call });
  }

  locate(node: SimulatedNode, name: string, patience?: Patience): void {
    const intent = this.intent(node, "locate", name, patience);
    this.#calls.make(
      { ...intent, mayFail: ["not-found"], asksOnce: true, openEnded: patience?.timeout !== 0 },
      (options) => node.kernel.locate(name, options),
      (call, found) => this.#searches.push({ name, call, found }),
    );
  }

  /** The name that the port last asked for. */
  nameOf(port: KnownPort): string | undefined {
    return this.#claims.findLast((claim) => claim.port === port)?.name;
  }

  check(): void {
    for (const { name, call, found } of this.#searches) {
      if (found !== undefined) this.#expectHolder(name, call, (port) => port.handle.id === found);
      else if (call.outcome === "not-found" && call.intent.patience?.timeout === 0) this.#expectNone(name, call);
    }
    for (const { name, port, call } of [...this.#claims, ...this.#releases]) {
      const isOther = (holder: KnownPort): boolean => holder !== port;
      if (call.outcome === "done") this.#expectNone(name, call, isOther);
      else if (call.outcome === "not-found") this.#expectNone(name, call);
      else if (call.outcome === "name-taken" || call.outcome === "denied") this.#expectHolder(name, call, isOther);
    }
  }

  #expectHolder(name: string, call: Call, isMeant: (port: KnownPort) => boolean): void {
    if (this.#claims.some((claim) => claim.name === name && isMeant(claim.port) && this.#mayHold(claim, call))) return;
    throw new Violation("names", `${call} tells of a holder that cannot have had the name`);
  }

  #expectNone(name: string, call: Call, isMeant = (_: KnownPort) => true): void {
    const held = this.#claims.find((claim) => claim.name === name && isMeant(claim.port) && this.#holds(claim, call));
    if (held !== undefined) throw new Violation("names", `${call} ended "${call.outcome}" despite ${held.call}`);
  }

  /** Whether the claim was surely in force for the whole of a call. */
  #holds(claim: NameCall, during: Call): boolean {
    const { port, call } = claim;
    if (call.outcome !== "done" || call.endedAt > during.beganAt || endOf(port) < during.endedAt) return false;
    if (port.node.severed.has(this.server.node)) return false;
    return this.#releasesOf(claim).every((release) => release.beganAt > during.endedAt);
  }

  /** Whether the claim can have been in force at some moment of a call. */
  #mayHold(claim: NameCall, during: Call): boolean {
    const { port, call } = claim, asker = during.intent.node;
    if (call.outcome === "name-taken" || call.beganAt > during.endedAt) return false;
    if (port.node.replacedAt < during.beganAt && asker !== port.node) return false;
    // A claim that meets a dead holder asks again, and so may take effect after a release that began meanwhile.
    const undone = this.#releasesOf(claim).filter(({ outcome, beganAt }) =>
      outcome === "done" && beganAt > call.endedAt
    );
    if (undone.some(({ endedAt }) => endedAt < during.beganAt)) return false;
    // The names of a port are free before its watchers hear, unless node 0 sees its owner otherwise than they do.
    return port.node.severed.size > 0 || !port.obituaries.some(({ call: watch, cause }) => {
      const isSure = cause === "port-dead" || (port.node.crashed && watch.intent.node === asker);
      return isSure && watch.endedAt < during.beganAt;
    });
  }

  /** One node's calls are served in order, so only a later release can undo a claim. */
  #releasesOf({ name, port, call }: NameCall): Call[] {
    return this.#releases
      .filter((release) => release.name === name && release.port === port && release.call.beganAt > call.beganAt)
      .map((release) => release.call);
  }
}
