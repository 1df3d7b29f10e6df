import { type PortId, SteadyMap } from "../kernel/mod.ts";

interface Holdings {
  count: number;
  readonly byPort: SteadyMap<PortId, SteadyMap<string, true>>;
}

/** Which port holds each name, indexed so that a port's or a node's names go without a search. */
export class NameTable {
  readonly #holders = new SteadyMap<string, PortId>();
  readonly #byMember = new Map<number, Holdings>();

  get size(): number {
    return this.#holders.size;
  }

  entries(): [name: string, PortId][] {
    return this.#holders.entries();
  }

  holderOf(name: string): PortId | undefined {
    return this.#holders.get(name);
  }

  countOf(member: number): number {
    return this.#byMember.get(member)?.count ?? 0;
  }

  claim(name: string, member: number, port: PortId): void {
    const holdings: Holdings = this.#byMember.get(member) ?? { count: 0, byPort: new SteadyMap() };
    const names = holdings.byPort.get(port) ?? new SteadyMap<string, true>();
    this.#byMember.set(member, holdings);
    holdings.byPort.set(port, names);
    names.set(name, true);
    holdings.count++;
    this.#holders.set(name, port);
  }

  release(name: string, member: number, port: PortId): void {
    const holdings = this.#byMember.get(member)!;
    const names = holdings.byPort.get(port)!;
    names.delete(name);
    if (names.size === 0) holdings.byPort.delete(port);
    holdings.count--;
    this.#holders.delete(name);
  }

  releasePort(member: number, port: PortId): void {
    for (const [name] of this.#byMember.get(member)?.byPort.get(port)?.entries() ?? []) {
      this.release(name, member, port);
    }
  }

  releaseNode(member: number): void {
    for (const [port] of this.#byMember.get(member)?.byPort.entries() ?? []) this.releasePort(member, port);
    this.#byMember.delete(member);
  }
}
