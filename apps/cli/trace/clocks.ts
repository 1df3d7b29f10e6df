// Puts the records of all nodes on one clock, on which every message arrives after it was sent.
//
// Each thread and process counts from its own origin, which it knows by the wall clock. That can be off, so the
// messages are the judge. A send is stamped just after its packet has left, or long after if the OS ran the receiver
// first: all that is certain is that the packet left after the sender's previous message came or went.
import type { Match } from "./matching.ts";
import { EventType, type NodeTrace } from "../../runtime/tracing/recorder.ts";

const NS_PER_MS = 1e6;

/** One node's record on the common clock, in whole nanoseconds. */
export class NodeClock {
  readonly trace: NodeTrace;
  /** The time of each row. */
  readonly timesNs: Float64Array;
  #offsetNs: number;

  constructor(trace: NodeTrace, commonOriginMs: number) {
    this.trace = trace;
    this.#offsetNs = Math.round((trace.originMs - commonOriginMs) * NS_PER_MS);
    this.timesNs = trace.timesMs.map((timeMs) => this.toNs(timeMs));
  }

  toNs(timeMs: number): number {
    return Math.round(timeMs * NS_PER_MS) + this.#offsetNs;
  }

  shift(byNs: number): void {
    this.#offsetNs += byNs;
    for (let row = 0; row < this.timesNs.length; row++) this.timesNs[row] += byNs;
  }

  /** The packet of this row left after this time. */
  leftAfterNs(row: number): number {
    do row--; while (row >= 0 && this.trace.types[row] === EventType.Wait);
    return row < 0 ? -Infinity : this.timesNs[row];
  }

  /** Moves a send back, together with the wait that its call began. */
  backdate(row: number, timeNs: number): void {
    this.timesNs[row] = timeNs;
    if (this.trace.types[row - 1] === EventType.Wait) {
      this.timesNs[row - 1] = Math.min(this.timesNs[row - 1], timeNs - 1);
    }
  }
}

interface Crossing {
  readonly sender: NodeClock;
  readonly receiver: NodeClock;
  readonly sentRow: number;
  readonly arrivedRow: number;
}

/** The clock of each node that has a record. Time 0 is the first event. */
export function alignClocks(traces: readonly NodeTrace[], matches: readonly Match[]): Map<number, NodeClock> {
  const clocks = new Map(traces.map((trace) => [trace.nodeId, new NodeClock(trace, traces[0].originMs)]));
  const crossings: Crossing[] = [];
  for (const { from, to, sentRow, arrivedRow } of matches) {
    if (sentRow === undefined || arrivedRow === undefined) continue;
    crossings.push({ sender: clocks.get(from)!, receiver: clocks.get(to)!, sentRow, arrivedRow });
  }
  advanceSlowClocks(crossings.filter(({ sender, receiver }) => sender !== receiver), clocks.size);
  crossings.forEach(pointForwards);
  let firstNs = Infinity;
  for (const { timesNs } of clocks.values()) firstNs = timesNs.reduce((a, b) => Math.min(a, b), firstNs);
  if (firstNs !== Infinity) clocks.forEach((clock) => clock.shift(-firstNs));
  return clocks;
}

/** Advances each clock by the least that lets no message arrive before it can have left (Bellman-Ford). */
function advanceSlowClocks(crossings: readonly Crossing[], nodeCount: number): void {
  const lagsNs = new Map<NodeClock, Map<NodeClock, number>>();
  for (const { sender, receiver, sentRow, arrivedRow } of crossings) {
    const lagNs = sender.leftAfterNs(sentRow) - receiver.timesNs[arrivedRow];
    const behind = lagsNs.get(sender) ?? new Map<NodeClock, number>();
    lagsNs.set(sender, behind.set(receiver, Math.max(lagNs, behind.get(receiver) ?? -Infinity)));
  }
  const advancesNs = new Map<NodeClock, number>();
  // Clocks that run at different rates may have no solution, so the rounds are counted.
  for (let round = 0, isSettled = false; round < nodeCount && !isSettled; round++) {
    isSettled = true;
    for (const [sender, behind] of lagsNs) {
      for (const [receiver, lagNs] of behind) {
        const advanceNs = (advancesNs.get(sender) ?? 0) + lagNs;
        if (advanceNs <= (advancesNs.get(receiver) ?? 0)) continue;
        advancesNs.set(receiver, advanceNs);
        isSettled = false;
      }
    }
  }
  advancesNs.forEach((advanceNs, clock) => clock.shift(advanceNs));
}

function pointForwards({ sender, receiver, sentRow, arrivedRow }: Crossing): void {
  const arrivedNs = receiver.timesNs[arrivedRow];
  if (sender.timesNs[sentRow] < arrivedNs) return;
  // Within a node the kernel delivers first and reports the send afterwards, so the row before says nothing.
  const earliestNs = sender === receiver ? -Infinity : sender.leftAfterNs(sentRow) + 1;
  const wokeReceiver = sender !== receiver && receiver.trace.types[arrivedRow - 1] === EventType.Interrupt;
  const noticedNs = receiver.timesNs[wokeReceiver ? arrivedRow - 1 : arrivedRow];
  const sentNs = Math.max(noticedNs - 1, earliestNs);
  sender.backdate(sentRow, sentNs);
  receiver.timesNs[arrivedRow] = Math.max(arrivedNs, sentNs + 1);
}
