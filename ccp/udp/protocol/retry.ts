// What to say again to a peer that has not answered, and when. Time is an argument.
import { ACK_DELAY_MS } from "./congestion.ts";
import { LEFT, type Peer } from "./peer.ts";
import type { Station } from "./station.ts";
import { BYE } from "./wire.ts";

/** At 30% loss, all of these fail to arrive once in two million closes; and then node 0 still knows. */
const GOODBYES_MAX = 12;
/** After this many probes with data, a PING goes too: it may get through where a large datagram does not. */
const PROBES_BEFORE_PING = 3;
/** A path counts as lossy for this long after a loss. */
const LOSSY_MS = 1000;
/** Beyond this many losses of one datagram, only the timer sends it again. */
const EAGER_LOSSES_MAX = 8;

/** Sends what is due. Returns when to look again, or Infinity if the peer is settled. */
export function retry(station: Station, peer: Peer, nowMs: number): number {
  if (station.pulse?.goodbyes[peer.id]) peer.depart(LEFT);
  if (peer.departure !== undefined) return Infinity;
  if (peer.ackOwed && nowMs >= peer.dataMs + ACK_DELAY_MS) peer.sendAck();
  const askAtMs = askAgain(station, peer, nowMs);
  return peer.ackOwed ? Math.min(askAtMs, peer.dataMs + ACK_DELAY_MS) : askAtMs;
}

function askAgain(station: Station, peer: Peer, nowMs: number): number {
  if (peer.heard && peer.outbox.empty && !peer.wantsRoom && peer.goodbyes === 0) return Infinity;

  const dueMs = Math.max(peer.outbox.progressMs, peer.outbox.sentMs, peer.askedMs) + patienceMs(peer);
  if (nowMs < dueMs) return dueMs;
  if (peer.address === undefined) {
    station.directory.search(peer);
  } else {
    peer.outbox.probe();
    if (peer.goodbyes > 0) sayGoodbye(peer);
    else if (peer.outbox.empty || peer.unanswered >= PROBES_BEFORE_PING) peer.ping();
    // A peer that left before it heard of this node said no goodbye here.
    if (!peer.heard && peer.unanswered > 0) station.directory.askNode0(peer);
  }
  peer.unanswered++;
  peer.askedMs = nowMs;
  return nowMs + patienceMs(peer);
}

function patienceMs(peer: Peer): number {
  return peer.outbox.roundTrip.patienceMs(peer.goodbyes > 0 ? 0 : peer.unanswered);
}

/** Ends, for this node, when the peer or its pulse answers, or after a few round trips. */
export function sayGoodbye(peer: Peer): void {
  if (peer.address === undefined || peer.goodbyes === GOODBYES_MAX) return peer.depart(LEFT);
  peer.signal(BYE);
  // The peer may be computing, with a socket that is full. Its pulse cannot wait for data, so it hears only after that.
  if (peer.goodbyes++ > 0 && peer.outbox.empty) peer.probePulse(true);
}

/**
 * For a node that has polled in vain and is about to sleep. On a lossy path, asking now finds a lost tail in one round
 * trip, where a timer would take milliseconds. On a clean path it would only wake the peer.
 */
export function askBeforeSleep(station: Station, peer: Peer): void {
  const { outbox } = peer;
  if (!outbox.worthAsking || outbox.oldestLosses > EAGER_LOSSES_MAX) return;
  if (outbox.lossMs > -Infinity && station.clock.nowMs() - outbox.lossMs < LOSSY_MS) peer.ping();
}
