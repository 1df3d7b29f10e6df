// Deciding that a peer is down. A node asks for signs of life; it does not wait to be sent them.
import { formatDuration } from "../link_error.ts";
import { LEFT, type Peer } from "./peer.ts";
import type { Station } from "./station.ts";

/** The time of silence is cut into this many rounds. A peer is asked in all but the first `QUIET_ROUNDS`. */
export const ROUNDS = 50;
const QUIET_ROUNDS = 10;
/**
 * So that an idle node 0 wakes once for all its peers, the higher id of a pair waits a little longer, and the lower
 * asks early in any round that is held anyway.
 */
const DEFERRING_ROUNDS = 2;
const EARLY_ROUNDS = 3;
/** At 50% loss, a datagram is lost this often in a row once in four billion. */
const HOPELESS_LOSSES = 32;
/** After this long unused, a peer's send buffer is freed. */
const IDLE_MS = 10_000;

/** One round, which was due at `dueMs`. Returns when the next is: rounds in which nobody would be asked are skipped. */
export function checkLiveness(station: Station, nowMs: number, dueMs: number): number {
  const { nodeId, silenceMs } = station.settings;
  const roundMs = silenceMs / ROUNDS, quietMs = QUIET_ROUNDS * roundMs;
  // A long delay was this node's own pause, in which it asked nobody. Timers are also a little late.
  const pausedMs = Math.max(0, nowMs - dueMs - roundMs - 2);
  let nextMs = nowMs + quietMs;
  for (const peer of station.peers.values()) {
    if (station.pulse?.goodbyes[peer.id]) peer.depart(LEFT);
    if (peer.departure !== undefined || peer.address === undefined) continue;
    peer.heardMs = Math.min(nowMs, peer.heardMs + pausedMs);
    const askAtMs = peer.heardMs + quietMs + (peer.id < nodeId ? DEFERRING_ROUNDS * roundMs : 0);
    nextMs = Math.min(nextMs, askAtMs);
    const cause = causeToExpel(station, peer, nowMs);
    if (cause !== undefined) {
      peer.expel(cause);
    } else if (nowMs >= askAtMs + roundMs) {
      peer.ping();
      peer.probePulse(false);
      station.directory.askNode0(peer);
    } else if (nowMs >= (peer.id < nodeId ? askAtMs : peer.heardMs + EARLY_ROUNDS * roundMs)) {
      peer.ping();
    }
    if (peer.outbox.empty && nowMs - peer.outbox.progressMs >= IDLE_MS) peer.outbox.clear();
  }
  return Math.max(nextMs, nowMs + roundMs);
}

function causeToExpel({ settings }: Station, { heardMs, outbox }: Peer, nowMs: number): string | undefined {
  const { silenceMs, datagramBytes } = settings;
  if (nowMs - heardMs >= silenceMs) return `was silent for ${formatDuration(silenceMs)}`;
  if (outbox.oldestLosses < HOPELESS_LOSSES || nowMs - outbox.progressMs < silenceMs) return undefined;
  return `answers, but data does not reach it: the path may not carry datagrams of ${datagramBytes} bytes`;
}
