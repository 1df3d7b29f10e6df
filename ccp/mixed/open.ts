// The mixed link of a closed machine, on a real host: udp boots first, and the nodes then meet over it.
import { createHmac } from "node:crypto";
import process from "node:process";
import { hostClock } from "../platform/clock.ts";
import { hostCores } from "../platform/cores.ts";
import { ffiObstacle } from "../platform/ffi.ts";
import { allowSingleCopies, openShm } from "../ring/shm.ts";
import { LinkError, openUdp, type UdpHal, type UdpOptions } from "../udp/mod.ts";
import { compose, farAlone, seatInOrder } from "./compose.ts";
import { lodge, type Lodging } from "./lodging.ts";
import { type Agreement, meet, NONCE_WORDS } from "./meeting.ts";

const BOOT_TIMEOUT_MS = 60_000;
/** A node that has no answer from its host's door by then uses udp. */
const LODGING_MS = 10_000;

export interface MixedOptions extends UdpOptions {
  /** With false, this node uses udp alone, whatever the others do among themselves. */
  readonly sharesMemory?: boolean;
  /** Only nodes that give the same one share memory. So one host can stand in for several. */
  readonly zone?: string;
  readonly isRank?: boolean;
}

/** As `openUdp`. That memory cannot be shared is no error, and `stats` gives the reason. */
export async function openMixed(options: MixedOptions): Promise<UdpHal> {
  const { timeout = BOOT_TIMEOUT_MS, sharesMemory = true } = options;
  const startMs = hostClock.nowMs();
  const far = await openUdp(options);
  const { nodeId, nodeCount } = far.ccp;
  const late = new LinkError("boot-failed", `Cannot boot as node ${nodeId}: a node joined, and then did not go on`);
  // A node whose time ran out as the last one came has joined all the same, so it gets time to finish.
  const limit = limitTo(Math.max(startMs + timeout - hostClock.nowMs(), 2 * LODGING_MS), late, options.signal);
  let lodging: Lodging | undefined;
  let obstacle = ffiObstacle()?.reason;

  async function findMemory(nonce: Int32Array): Promise<number> {
    if (!sharesMemory || obstacle !== undefined) return nodeId;
    const key = createHmac("sha256", options.secret).update(`paras memory ${nonce} ${options.zone ?? ""}`).digest();
    const { signal, end } = limitTo(LODGING_MS, new Error("this host's first node did not answer"), limit.signal);
    lodging = await lodge({ nodeId, nodeCount, key, signal }).catch((error) => void (obstacle = error?.message));
    end();
    return lodging?.ownerId ?? nodeId;
  }

  try {
    const nonce = crypto.getRandomValues(new Int32Array(NONCE_WORDS));
    const agreement = await meet(far, { nonce, findMemory, signal: limit.signal });
    if (lodging !== undefined && agreement.sharers.length > 1) return withNeighbours(far, lodging, agreement, options);
    lodging?.close();
    const facts = { name: "mixed", neighbours: [], packetsByMemory: 0, ...obstacle && { memoryObstacle: obstacle } };
    return farAlone(far, agreement.backlog, sharesMemory ? facts : {});
  } catch (error) {
    lodging?.close();
    await far.ccp.close(false);
    throw error;
  } finally {
    limit.end();
  }
}

function withNeighbours(
  far: UdpHal,
  lodging: Lodging,
  { sharers, backlog }: Agreement,
  { isRank }: MixedOptions,
): UdpHal {
  lodging.settle(sharers);
  const near = openShm(lodging.memory, sharers.indexOf(far.ccp.nodeId));
  // The ranks of a host are the children of one launcher.
  allowSingleCopies(process.ppid);
  const hal = compose(near, far, seatInOrder(sharers, far.ccp, lodging.close), backlog);
  return { ...hal, cores: hostCores({ nodesOnHost: () => sharers.length, isRank }) };
}

/** A signal that aborts with `reason` after `limitMs`, or when `outer` does. */
function limitTo(limitMs: number, reason: Error, outer: AbortSignal | undefined): { signal: AbortSignal; end(): void } {
  const controller = new AbortController();
  const timer = hostClock.after(limitMs, () => controller.abort(reason));
  const signal = outer === undefined ? controller.signal : AbortSignal.any([outer, controller.signal]);
  return { signal, end: () => timer.cancel() };
}
