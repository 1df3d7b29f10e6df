// Deciding that a peer is down. A node asks for signs of life; only a busy one's pulse sends them unasked.
import { formatDuration } from "../link_error.ts";
import type { Settings } from "../options.ts";
import type { Connection } from "./connection.ts";
import type { ConnectionTable } from "./connection_table.ts";
import type { Directory } from "./directory.ts";

/** The time of silence is cut into this many rounds. A peer is asked in all but the first `QUIET_ROUNDS`. */
export const ROUNDS = 50;
const QUIET_ROUNDS = 10;
/**
 * So that an idle node 0 wakes once for all its peers, the higher number of a pair waits a little longer, and the lower
 * asks early in any round that is held anyway.
 */
const DEFERRING_ROUNDS = 2;
const EARLY_ROUNDS = 3;
/** At 50% loss, a datagram is lost this often in a row once in four billion. */
const HOPELESS_LOSSES = 32;
/** After this long unused, a peer's send buffer is freed. */
const IDLE_MS = 10_000;

export class Liveness {
  readonly #settings: Settings;
  readonly #table: ConnectionTable;
  readonly #directory: Directory;
  #dueMs: number;

  constructor(settings: Settings, table: ConnectionTable, directory: Directory, nowMs: number) {
    this.#settings = settings;
    this.#table = table;
    this.#directory = directory;
    this.#dueMs = nowMs;
  }

  /** Holds a round if one is due. Returns when the next is: rounds in which nobody would be asked are skipped. */
  check(nowMs: number): number {
    if (nowMs < this.#dueMs) return this.#dueMs;
    const roundMs = this.#settings.silenceMs / ROUNDS, node0 = this.#table.get(0)?.signs;
    // A long delay was this node's own pause, in which it asked nobody. Timers are also a little late.
    const pausedMs = Math.max(0, nowMs - this.#dueMs - roundMs - 2);
    let nextMs = nowMs + QUIET_ROUNDS * roundMs;
    for (const connection of this.#table) {
      if (connection.checkEnded() || connection.channel.address === undefined) continue;
      const { signs, outbox } = connection;
      signs.excuseUntil(Math.min(nowMs, signs.lastMs + pausedMs));
      // Only node 0 can say whether such a peer is computing, and it cannot while it computes itself.
      if (signs.isHearsay && node0?.isBusy) signs.excuseUntil(node0.lastMs);
      const cause = this.#causeToExpel(connection, nowMs);
      if (cause !== undefined) connection.expel(cause);
      else nextMs = Math.min(nextMs, this.#ask(connection, nowMs, roundMs));
      if (outbox.empty && nowMs - outbox.progressMs >= IDLE_MS) outbox.clear();
    }
    return this.#dueMs = Math.max(nextMs, nowMs + roundMs);
  }

  /** Returns when the peer is to be asked first. */
  #ask(connection: Connection, nowMs: number, roundMs: number): number {
    const { lastMs } = connection.signs, defers = connection.member < this.#settings.member;
    const askAtMs = lastMs + (QUIET_ROUNDS + (defers ? DEFERRING_ROUNDS : 0)) * roundMs;
    if (nowMs >= (defers ? askAtMs : lastMs + EARLY_ROUNDS * roundMs)) connection.ping();
    if (nowMs >= askAtMs + roundMs) {
      connection.channel.probePulse(false);
      this.#directory.askNode0([connection.member]);
    }
    return askAtMs;
  }

  #causeToExpel({ outbox, signs }: Connection, nowMs: number): string | undefined {
    const { silenceMs, datagramBytes } = this.#settings;
    if (nowMs - signs.lastMs >= silenceMs) return `was silent for ${formatDuration(silenceMs)}`;
    if (outbox.oldestLosses < HOPELESS_LOSSES || nowMs - outbox.progressMs < silenceMs) return undefined;
    return `answers, but data does not reach it: the path may not carry datagrams of ${datagramBytes} bytes`;
  }
}
