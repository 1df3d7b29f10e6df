// What to say again to a peer that has not answered, and when. Time is an argument.
import type { Clock } from "../../../hal/mod.ts";
import { ACK_DELAY_MS } from "./congestion.ts";
import type { Connection } from "./connection.ts";
import type { Directory } from "./directory.ts";

/** After this many probes with data, a PING goes too: it may get through where a large datagram does not. */
const PROBES_BEFORE_PING = 3;
/** A path counts as lossy for this long after a loss. */
const LOSSY_MS = 1000;
/** Beyond this many losses of one datagram, only the timer sends it again. */
const EAGER_LOSSES_MAX = 8;

/** Sends what is due. Returns when to look again, or Infinity if the connection is settled. */
export function retry(connection: Connection, directory: Directory, nowMs: number): number {
  if (connection.checkEnded()) return Infinity;
  const ackAtMs = connection.dataMs + ACK_DELAY_MS;
  if (connection.channel.owesAck && nowMs >= ackAtMs) connection.sendAck();
  const askAtMs = askAgain(connection, directory, nowMs);
  return connection.channel.owesAck ? Math.min(askAtMs, ackAtMs) : askAtMs;
}

function askAgain(connection: Connection, directory: Directory, nowMs: number): number {
  const { backoff, outbox, signs } = connection;
  if (signs.hasSpoken && outbox.empty && !connection.wantsRoom && connection.goodbyes === 0) return Infinity;

  const dueMs = Math.max(outbox.progressMs, outbox.sentMs, backoff.askedMs) + patienceMs(connection);
  if (nowMs < dueMs) return dueMs;
  if (connection.channel.address === undefined) {
    directory.search(connection);
  } else {
    outbox.probe();
    if (connection.goodbyes > 0) connection.sayGoodbye();
    else if (outbox.empty || backoff.unanswered >= PROBES_BEFORE_PING) connection.ping();
    // A peer that left before it heard of this node said no goodbye here.
    if (!signs.hasSpoken && backoff.unanswered > 0) directory.askNode0([connection.member]);
  }
  backoff.ask(nowMs);
  return nowMs + patienceMs(connection);
}

function patienceMs({ backoff, goodbyes, outbox }: Connection): number {
  return outbox.roundTrip.patienceMs(goodbyes > 0 ? 0 : backoff.unanswered);
}

/**
 * For a node that has polled in vain and is about to sleep. On a lossy path, asking now finds a lost tail in one round
 * trip, where a timer would take milliseconds. On a clean path it would only wake the peer.
 */
export function askBeforeSleep(connection: Connection, clock: Clock): void {
  const { outbox } = connection;
  if (!outbox.worthAsking || outbox.oldestLosses > EAGER_LOSSES_MAX) return;
  if (outbox.lossMs > -Infinity && clock.nowMs() - outbox.lossMs < LOSSY_MS) connection.ping();
}
