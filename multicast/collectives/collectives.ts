// The set that a program holds: each method names its operation and its arguments.
import { checkOptions, type Kernel, type Port, show, type WaitOptions } from "../../kernel/mod.ts";
import type { Collectives, CollectivesOptions, Reduction, TypedArray } from "./api.ts";
import type { Call } from "./call.ts";
import { Caller } from "./caller.ts";
import { createInnerPort } from "./inner_port.ts";
import * as operations from "./operations.ts";
import { callRoll } from "./roster.ts";
import { type Member, Team } from "./team.ts";

const NONE = new Float64Array(0);
const NO_PARTS: readonly TypedArray[] = [];

/**
 * Every node of the set calls this, and it resolves when all have. It waits 30 s for a missing node by default. Each
 * further call makes another set, independent of the first.
 */
export async function openCollectives(kernel: Kernel, options?: CollectivesOptions): Promise<Collectives> {
  checkOptions("open collectives", options);
  const office = createInnerPort(kernel);
  try {
    return new CollectivesHandle(kernel, await callRoll(kernel, office.id, options ?? {}), office);
  } catch (error) {
    office.delete();
    throw error;
  }
}

class CollectivesHandle implements Collectives {
  readonly rank: number;
  readonly size: number;
  readonly nodes: readonly number[];
  readonly #kernel: Kernel;
  readonly #members: readonly Member[];
  readonly #caller: Caller;

  constructor(kernel: Kernel, members: readonly Member[], office: Port) {
    const team = new Team(members, kernel.nodeId);
    ({ rank: this.rank, size: this.size, nodes: this.nodes } = team);
    this.#kernel = kernel;
    this.#members = members;
    this.#caller = new Caller(kernel, team, office);
  }

  barrier(options?: WaitOptions): Promise<void> {
    return this.#run(operations.barrier, NONE, NONE, NO_PARTS, "sum", 0, options);
  }

  broadcast(data: TypedArray, root: number, options?: WaitOptions): Promise<void> {
    return this.#run(operations.broadcast, data, NONE, NO_PARTS, "sum", root, options);
  }

  reduce<T extends TypedArray>(data: T, reduction: Reduction<T>, root: number, options?: WaitOptions): Promise<void> {
    return this.#run(operations.reduce, data, NONE, NO_PARTS, reduction, root, options);
  }

  allreduce<T extends TypedArray>(data: T, reduction: Reduction<T>, options?: WaitOptions): Promise<void> {
    return this.#run(operations.allreduce, data, NONE, NO_PARTS, reduction, 0, options);
  }

  reduceScatter<T extends TypedArray>(data: T, into: T, reduction: Reduction<T>, options?: WaitOptions): Promise<void> {
    return this.#run(operations.reduceScatter, data, into, NO_PARTS, reduction, 0, options);
  }

  scan<T extends TypedArray>(data: T, reduction: Reduction<T>, options?: WaitOptions): Promise<void> {
    return this.#run(operations.scan, data, NONE, NO_PARTS, reduction, 0, options);
  }

  exscan<T extends TypedArray>(data: T, reduction: Reduction<T>, options?: WaitOptions): Promise<void> {
    return this.#run(operations.exscan, data, NONE, NO_PARTS, reduction, 0, options);
  }

  scatter(data: TypedArray | undefined, into: TypedArray, root: number, options?: WaitOptions): Promise<void> {
    return this.#run(operations.scatter, data, into, NO_PARTS, "sum", root, options);
  }

  gather(data: TypedArray, into: TypedArray | undefined, root: number, options?: WaitOptions): Promise<void> {
    return this.#run(operations.gather, data, into, NO_PARTS, "sum", root, options);
  }

  allgather(data: TypedArray, into: TypedArray, options?: WaitOptions): Promise<void> {
    return this.#run(operations.allgather, data, into, NO_PARTS, "sum", 0, options);
  }

  alltoall(data: TypedArray, into: TypedArray, options?: WaitOptions): Promise<void> {
    return this.#run(operations.alltoall, data, into, NO_PARTS, "sum", 0, options);
  }

  scatterv<T extends TypedArray>(parts: readonly T[] | undefined, root: number, options?: WaitOptions): Promise<T> {
    return this.#run(operations.scatterv, NONE, NONE, parts, "sum", root, options);
  }

  gatherv<T extends TypedArray>(data: T, root: number, options?: WaitOptions): Promise<T[] | undefined> {
    return this.#run(operations.gatherv, data, NONE, NO_PARTS, "sum", root, options);
  }

  allgatherv<T extends TypedArray>(data: T, options?: WaitOptions): Promise<T[]> {
    return this.#run(operations.allgatherv, data, NONE, NO_PARTS, "sum", 0, options);
  }

  alltoallv<T extends TypedArray>(parts: readonly T[], options?: WaitOptions): Promise<T[]> {
    return this.#run(operations.alltoallv, NONE, NONE, parts, "sum", 0, options);
  }

  /** An allgather of each node's color, key and new office. */
  async split(color: number, options?: WaitOptions & { key?: number }): Promise<Collectives> {
    const mine = new Float64Array(3), all = new Float64Array(mine.length * this.size);
    let office: Port | undefined;
    // Within the call, so that a bad argument fails it on every node.
    const begin: operations.Operation["begin"] = (call, tools) => {
      mine.set([checkNumber("color", color), checkNumber("key", options?.key ?? 0)]);
      mine[2] = (office = createInnerPort(this.#kernel)).id;
      return operations.allgather.begin(call, tools);
    };
    try {
      const operation = operations.define("split", { ...operations.allgather, begin });
      await this.#run(operation, mine, all, NO_PARTS, "sum", 0, options);
      const members = this.#members
        .map((member, rank) => {
          const [color, key, office] = all.subarray(rank * mine.length);
          return { color, key, member: { ...member, office } };
        })
        .filter((entry) => entry.color === color)
        .sort((a, b) => a.key - b.key);
      return new CollectivesHandle(this.#kernel, members.map(({ member }) => member), office!);
    } catch (error) {
      office?.delete();
      throw error;
    }
  }

  close(): void {
    this.#caller.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #run<Result>(
    operation: operations.Operation,
    data: TypedArray | undefined,
    into: TypedArray | undefined,
    parts: readonly TypedArray[] | undefined,
    reduction: Reduction<never>,
    root: number,
    options: WaitOptions | undefined,
  ): Promise<Result> {
    const call = { name: operation.name, code: operation.code, data, into, parts, reduction, root };
    return this.#caller.run(operation, call as Call, options);
  }
}

function checkNumber(role: string, value: number): number {
  if (Number.isFinite(value)) return value;
  throw new TypeError(`Cannot split: the ${role} must be a finite number, not ${show(value)}`);
}
