// What each operation needs of its arguments, what it brings to the meeting, and what it does afterwards.
// Small data is brought whole, and each node takes what it wants from the outcome. Large data moves after the meeting.
import type { TypedArray } from "./api.ts";
import { type Call, checkArray, checkFit, checkParts, checkReduction, checkRoot, checkType } from "./call.ts";
import { apartFrom, copy, ELEMENT_TYPES, type ElementType, FLOAT64, part, partsOf } from "./elements.ts";
import { SMALL_BYTES_MAX } from "./envelope.ts";
import type { Meeting } from "./meeting.ts";
import type { Mover } from "./mover.ts";
import { NO_SPAN, type Reducer, type Span } from "./reducer.ts";
import { combine } from "./reductions.ts";
import { OPERATION_NAMES, type OperationName } from "./signature.ts";
import type { Team } from "./team.ts";

export interface Tools {
  readonly team: Team;
  readonly meeting: Meeting;
  readonly mover: Mover;
  readonly reducer: Reducer;
}

interface Halves {
  /** Checks the arguments, and prepares the meeting. Returns the element type. */
  begin(call: Call, tools: Tools): ElementType;
  /** Returns nothing if the meeting was all that it took. */
  finish(call: Call, tools: Tools, type: ElementType): Promise<unknown> | void;
}

export interface Operation extends Halves {
  readonly name: OperationName;
  readonly code: number;
}

export function define(name: OperationName, { begin, finish }: Halves): Operation {
  return { name, code: OPERATION_NAMES.indexOf(name), begin, finish };
}

/** Whether `count` such arrays fit in an envelope. */
function fit(count: number, array: TypedArray, type: ElementType): boolean {
  return count * array.length * type.bytes <= SMALL_BYTES_MAX;
}

export const barrier: Operation = define("barrier", {
  begin(call, { meeting }): ElementType {
    meeting.sign(call, FLOAT64, 0);
    meeting.bring(FLOAT64);
    return FLOAT64;
  },
  finish(): void {},
});

export const broadcast: Operation = define("broadcast", {
  begin(call, { meeting, team }): ElementType {
    const { data, root } = call, type = checkArray(call, "data", data);
    checkRoot(call, team);
    meeting.sign(call, type, data.length);
    meeting.bring(type, team.rank === root && fit(1, data, type) ? data : undefined);
    return type;
  },
  finish: ({ data, root }, { meeting, mover }, type) =>
    fit(1, data, type) ? copy(data, meeting.outcome) : mover.broadcast(data, root),
});

// Reductions

export const allreduce: Operation = define("allreduce", {
  begin(call, { meeting }): ElementType {
    const { data } = call, type = checkReduction(call);
    meeting.sign(call, type, data.length);
    meeting.bring(type, fit(1, data, type) ? data : undefined, call.reduction);
    return type;
  },
  finish: ({ data, reduction }, { meeting, reducer }, type) =>
    fit(1, data, type) ? copy(data, meeting.outcome) : reducer.allreduce(data, type, reduction),
});

export const reduce: Operation = define("reduce", {
  begin(call, tools): ElementType {
    checkRoot(call, tools.team);
    return allreduce.begin(call, tools);
  },
  finish({ data, reduction, root }, { team, meeting, reducer }, type): Promise<void> | void {
    const isRoot = team.rank === root;
    if (fit(1, data, type)) return isRoot ? copy(data, meeting.outcome) : undefined;
    const wanted = team.ranks.map((rank): Span => rank === root ? [0, data.length] : NO_SPAN);
    return reducer.reduceTo(wanted, data, isRoot ? data : data.subarray(0, 0), type, reduction);
  },
});

export const reduceScatter: Operation = define("reduceScatter", {
  begin(call, { meeting }): ElementType {
    const type = checkReduction(call);
    checkType(call, "into", call.into, type);
    meeting.sign(call, type, call.data.length);
    meeting.bring(FLOAT64, Float64Array.of(call.into.length));
    return type;
  },
  finish({ data, into, reduction }, { meeting, reducer }, type): Promise<void> {
    let end = 0;
    const wanted = numbersOf(meeting).map((length): Span => [end, end += length]);
    if (end === data.length) return reducer.reduceTo(wanted, apartFrom(into, data), into, type, reduction);
    throw new RangeError(
      `Cannot reduceScatter: data has ${data.length} elements, but the nodes' into arrays have ${end} in all`,
    );
  },
});

function defineScan(name: OperationName, isInclusive: boolean): Operation {
  return define(name, {
    begin: (call, tools) => bringToJoin(call, tools, checkReduction(call)),
    finish({ data, reduction }, { team: { rank, size }, meeting, reducer }, type): Promise<void> | void {
      if (!fit(size, data, type)) return reducer.scan(data, type, reduction, isInclusive);
      const [total, ...others] = partsOf(meeting.outcome, size).slice(0, isInclusive ? rank + 1 : rank);
      for (const next of others) combine(type, reduction, total, next);
      if (total !== undefined) copy(data, total);
    },
  });
}

export const scan: Operation = defineScan("scan", true);
export const exscan: Operation = defineScan("exscan", false);

// Parts of equal length

function bringToJoin(call: Call, { meeting, team }: Tools, type: ElementType): ElementType {
  meeting.sign(call, type, call.data.length);
  meeting.bring(type, fit(team.size, call.data, type) ? call.data : undefined);
  return type;
}

export const scatter: Operation = define("scatter", {
  begin(call, { meeting, team }): ElementType {
    const { data, into, root } = call, type = checkArray(call, "into", into);
    checkRoot(call, team);
    if (team.rank === root) checkFit(call, "data", type, into.length * team.size);
    meeting.sign(call, type, into.length);
    meeting.bring(type, team.rank === root && fit(team.size, into, type) ? data : undefined);
    return type;
  },
  finish({ data, into, root }, { team: { rank, size }, meeting, mover }, type): Promise<void> | void {
    if (fit(size, into, type)) return copy(into, part(meeting.outcome, rank, size));
    return mover.scatter(rank === root ? partsOf(data, size) : undefined, into, root);
  },
});

export const gather: Operation = define("gather", {
  begin(call, tools): ElementType {
    const { team } = tools, type = checkArray(call, "data", call.data);
    checkRoot(call, team);
    if (team.rank === call.root) checkFit(call, "into", type, call.data.length * team.size);
    return bringToJoin(call, tools, type);
  },
  finish({ data, into, root }, { team: { rank, size }, meeting, mover }, type): Promise<void> | void {
    if (!fit(size, data, type)) return mover.gather(data, rank === root ? partsOf(into, size) : undefined, root);
    if (rank === root) copy(into, meeting.outcome);
  },
});

export const allgather: Operation = define("allgather", {
  begin(call, tools): ElementType {
    const type = checkArray(call, "data", call.data);
    checkFit(call, "into", type, call.data.length * tools.team.size);
    return bringToJoin(call, tools, type);
  },
  finish({ data, into }, { team: { rank, size }, meeting, mover }, type): Promise<void> | void {
    if (fit(size, data, type)) return copy(into, meeting.outcome);
    const parts = partsOf(into, size);
    copy(parts[rank], data);
    return mover.allgather(parts);
  },
});

export const alltoall: Operation = define("alltoall", {
  begin(call, tools): ElementType {
    const type = checkArray(call, "data", call.data), { length } = call.data, { size } = tools.team;
    checkFit(call, "into", type, length);
    if (length % size === 0) return bringToJoin(call, tools, type);
    throw new RangeError(`Cannot alltoall: ${length} elements do not divide among ${size} nodes`);
  },
  finish({ data, into }, { team: { rank, size }, meeting, mover }, type): Promise<void> | void {
    if (!fit(size, data, type)) return mover.alltoall(partsOf(apartFrom(into, data), size), partsOf(into, size));
    for (let from = 0; from < size; from++) {
      copy(into, part(meeting.outcome, from * size + rank, size ** 2), from * into.length / size);
    }
  },
});

// Parts of any length: the lengths are made known first.

function numbersOf({ outcome }: Meeting): number[] {
  return Array.from(outcome as Float64Array);
}

export const scatterv: Operation = define("scatterv", {
  begin(call, { meeting, team }): ElementType {
    checkRoot(call, team);
    const layout = team.rank === call.root
      ? Float64Array.of(checkParts(call, team).code, ...call.parts.map(({ length }) => length))
      : undefined;
    meeting.sign(call, FLOAT64, 0);
    meeting.bring(FLOAT64, layout);
    return FLOAT64;
  },
  async finish({ parts, root }, { team: { rank }, meeting, mover }): Promise<TypedArray> {
    const [typeCode, ...lengths] = numbersOf(meeting);
    const into = ELEMENT_TYPES[typeCode].allocate(lengths[rank]);
    await mover.scatter(rank === root ? parts : undefined, into, root);
    return into;
  },
});

function bringLength(call: Call, { meeting }: Tools): ElementType {
  const type = checkArray(call, "data", call.data);
  meeting.sign(call, type, 0);
  meeting.bring(FLOAT64, Float64Array.of(call.data.length));
  return type;
}

export const gatherv: Operation = define("gatherv", {
  begin(call, tools): ElementType {
    checkRoot(call, tools.team);
    return bringLength(call, tools);
  },
  async finish({ data, root }, { team, meeting, mover }, type): Promise<TypedArray[] | undefined> {
    const parts = team.rank === root ? numbersOf(meeting).map(type.allocate) : undefined;
    await mover.gather(data, parts, root);
    return parts;
  },
});

export const allgatherv: Operation = define("allgatherv", {
  begin: bringLength,
  async finish({ data }, { team, meeting, mover }, type): Promise<TypedArray[]> {
    const parts = numbersOf(meeting).map(type.allocate);
    copy(parts[team.rank], data);
    await mover.allgather(parts);
    return parts;
  },
});

export const alltoallv: Operation = define("alltoallv", {
  begin(call, { meeting, team }): ElementType {
    const type = checkParts(call, team);
    meeting.sign(call, type, 0);
    meeting.bring(type);
    return type;
  },
  async finish({ parts }, { team: { size }, mover }, type): Promise<TypedArray[]> {
    // There are too many lengths in all for the meeting.
    const outgoing = Float64Array.from(parts, ({ length }) => length), incoming = new Float64Array(size);
    await mover.alltoall(partsOf(outgoing, size), partsOf(incoming, size));
    const into = Array.from(incoming, type.allocate);
    await mover.alltoall(parts, into);
    return into;
  },
});
