// The mixed link of a closed machine, on a real host: udp boots first, and the nodes then meet over it.
import process from "node:process";
import { hostClock } from "../platform/clock.ts";
import { hostCores } from "../platform/cores.ts";
import { allowSingleCopies, openShm } from "../ring/shm.ts";
import { LinkError, openUdp, type UdpHal } from "../udp/mod.ts";
import { compose, farAlone, seatInOrder } from "./compose.ts";
import { DoorKey } from "./door_key.ts";
import { lodge, type Lodging } from "./lodging.ts";
import { type Agreement, meet } from "./meeting.ts";
import type { MixedOptions } from "./options.ts";
import { SharingAttempt, within } from "./sharing.ts";

/** A node that has no answer from its host's door by then uses udp. */
const LODGING_MS = 10_000;
/** All have joined by the time of the meeting, so it gets this long even if the boot's time has run out. */
const MEETING_MS_MIN = 2 * LODGING_MS;

/** As `openUdp`. */
export async function openMixed(options: MixedOptions): Promise<UdpHal> {
  const dueMs = hostClock.nowMs() + (options.timeout ?? 0);
  const far = await openUdp(options), attempt = new SharingAttempt(options);
  const { nodeId, nodeCount } = far.ccp;
  const stuck = new LinkError("boot-failed", `Cannot boot as node ${nodeId}: a node joined, and then did not go on`);
  let lodging: Lodging | undefined;
  const findOwner = async (signal: AbortSignal): Promise<number> => {
    const apply = (signal: AbortSignal) => lodge({ nodeId, nodeCount, key: new DoorKey(options, far.runId), signal });
    lodging = await attempt.run(() => within(LODGING_MS, new Error("no answer at the door"), signal, apply));
    return lodging?.ownerId ?? nodeId;
  };
  try {
    const limitMs = Math.max(dueMs - hostClock.nowMs(), MEETING_MS_MIN);
    const agreement = await within(limitMs, stuck, options.signal, (signal) => meet(far, findOwner(signal), signal));
    if (lodging !== undefined && agreement.sharers.length > 1) return withNeighbours(far, lodging, agreement, options);
    lodging?.close();
    return farAlone(far, agreement.backlog, attempt.facts);
  } catch (error) {
    lodging?.close();
    await far.ccp.close(false);
    throw error;
  }
}

function withNeighbours(far: UdpHal, lodging: Lodging, agreement: Agreement, { isRank }: MixedOptions): UdpHal {
  const { sharers, backlog } = agreement;
  lodging.settle(sharers);
  const near = openShm(lodging.memory, sharers.indexOf(far.ccp.nodeId));
  // The ranks of a host are the children of one launcher.
  allowSingleCopies(process.ppid);
  // The memory has seats to spare, which the ring would count.
  const cores = hostCores({ nodesOnHost: () => sharers.length, isRank });
  return compose({ ...near, cores }, far, seatInOrder(sharers, far.ccp, lodging.close), backlog);
}
