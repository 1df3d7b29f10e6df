import { EAGER_PACKETS_MAX } from "../limits.ts";
import type { Peer, Stream } from "../packets/peer.ts";
import { Line } from "../support/line.ts";

interface Spender extends Stream {
  packetsWanted(): number;
}

/** All the flows to one node, which share its credit. */
export class Route<Flow extends Spender> {
  /** By the serial number of their port. */
  readonly flows: Map<number, Flow> = new Map();
  /** Flows whose first message would go if there were credit. */
  readonly wantingCredit: Line<Flow> = new Line();

  constructor(readonly peer: Peer) {}

  /** Wakes as many flows as the credit covers, longest waiting first. */
  shareCredit(): void {
    let credit = this.peer.credit;
    // Bounded, so that a trickle of credit does not walk thousands of flows each time.
    let skipsLeft = EAGER_PACKETS_MAX;
    const woken: Flow[] = [];
    for (const flow of this.wantingCredit) {
      const packets = flow.packetsWanted();
      if (packets <= credit) {
        credit -= packets;
        woken.push(flow);
      } else if (credit === 0 || --skipsLeft === 0) break;
    }
    for (const flow of woken) this.peer.schedule(flow);
  }
}
