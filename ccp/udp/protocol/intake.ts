import type { CcpListener } from "../../../hal/mod.ts";
import type { Address } from "../address.ts";
import { type DatagramSocket, NOTHING } from "../host.ts";
import type { Connection, ConnectionContext } from "./connection.ts";
import { type ConnectionTable, isPeer } from "./connection_table.ts";
import type { Directory } from "./directory.ts";
import { FORGED, guardData, REPLAYED } from "./guard.ts";
import * as wire from "./wire.ts";

/** Bounds one `poll`, so that a flood of datagrams that deliver nothing cannot hold the event loop. */
const READS_MAX = 64;

/** The part of the protocol that brings a machine together. It stays on, for those that ask again or come late. */
export interface Greeter {
  /** Returns false if the message is a stranger's. */
  takeHandshake(bytes: Uint8Array, source: Address): boolean;
  /** Takes ROLL and READY. Returns false for any other kind, or a body that makes no sense. */
  takeControl(kind: number, from: Connection, body: Uint8Array): boolean;
}

/** The receiving side of a node's socket: reads it, and hands each genuine datagram to whom it concerns. */
export class Intake {
  readonly #context: ConnectionContext;
  readonly #socket: DatagramSocket;
  readonly #table: ConnectionTable;
  readonly #directory: Directory;
  #greeter: Greeter | undefined;

  constructor(context: ConnectionContext, socket: DatagramSocket, table: ConnectionTable, directory: Directory) {
    this.#context = context;
    this.#socket = socket;
    this.#table = table;
    this.#directory = directory;
  }

  greetWith(greeter: Greeter): void {
    this.#greeter = greeter;
  }

  /**
   * Reads the socket until the listener has heard something. Without a listener, what comes is held for the next one.
   * Returns false if the socket ran dry.
   */
  poll(listener: CcpListener | undefined): boolean {
    const { agenda, arena, clock, outlet, tally } = this.#context, reportedBefore = tally.reported;
    for (let reads = 0; reads < READS_MAX && !outlet.isClosed; reads++) {
      if (listener !== undefined && agenda.news.size > 0) this.#report(listener);
      if (tally.reported !== reportedBefore) return true;
      const length = this.#socket.receive(arena.memory.bytes);
      if (length === NOTHING) return false;
      this.#sort(length, clock.nowMs(), listener);
    }
    return !outlet.isClosed;
  }

  #report(listener: CcpListener): void {
    const { news } = this.#context.agenda;
    for (const connection of news) {
      news.delete(connection);
      connection.report(listener);
    }
  }

  /** Takes the datagrams in the first `end` bytes of the arena. They have one source, so a stranger's ends the row. */
  #sort(end: number, nowMs: number, listener: CcpListener | undefined): void {
    const { arena, settings, tally } = this.#context;
    let offset = 0;
    do {
      const { bytes, words } = arena.memory;
      tally.received++;
      const shape = words[(offset >> 2) + wire.SHAPE_WORD], length = wire.lengthOf(shape);
      if (shape === wire.HANDSHAKE_MAGIC) {
        if (!this.#greeter?.takeHandshake(bytes.slice(offset, end), this.#socket.source())) tally.strangers++;
        return;
      }
      const fits = length >= wire.HEADER_BYTES && length <= Math.min(end - offset, settings.datagramBytes);
      if (!fits || length & 7 || !this.#take(offset, length, nowMs, listener)) return void tally.strangers++;
      offset += length;
    } while (offset < end);
  }

  /** Returns false if the datagram is a stranger's. */
  #take(offset: number, sealedLength: number, nowMs: number, listener: CcpListener | undefined): boolean {
    const { arena: { memory }, tally } = this.#context, at = offset >> 2;
    const kind = wire.kindOf(memory.words[at + wire.SHAPE_WORD]), sender = memory.words[at + wire.SENDER_WORD];
    let connection = this.#table.get(sender);
    const isNew = connection?.channel.address === undefined;
    if (kind === wire.PROBE || (isNew && (kind === wire.ALIVE || !this.#mayIntroduceItself(sender)))) return false;

    // Nothing is remembered of a sender until its datagram has passed.
    const guard = connection?.channel.guardOf(kind) ?? guardData(this.#context, sender);
    const length = guard.admit(memory, offset, sealedLength);
    if (length === FORGED) return false;
    if (length === REPLAYED) {
      tally.replayed++;
    } else if (length < wire.HEADER_BYTES && kind !== wire.ALIVE) {
      tally.malformed++;
    } else {
      connection ??= this.#table.add(sender, guard);
      if (isNew) {
        this.#table.confirm(sender);
        connection.locate(this.#socket.source(), wire.pulsePortOf(memory.words[at + wire.ROOM_WORD]));
      }
      // A newcomer's packets are held, so that the last holder of its place is reported down before them.
      connection.take(offset, length, nowMs, isNew && this.#context.settings.isOpen ? undefined : listener);
      if (!wire.isOfConnection(kind)) this.#takeControl(kind, connection, offset, length);
    }
    return true;
  }

  /** Node 0 met all its peers when they joined. */
  #mayIntroduceItself(sender: number): boolean {
    const { settings } = this.#context, place = sender % settings.nodeCount;
    if (settings.member === 0 || place === 0 || place === settings.nodeId) return false;
    return isPeer(settings, sender) && !this.#table.isReplaced(sender);
  }

  #takeControl(kind: number, from: Connection, offset: number, length: number): void {
    if (from.departure !== undefined) return;
    const body = this.#context.arena.memory.bytes.slice(offset + wire.HEADER_BYTES, offset + length);
    const taker = kind === wire.WHERE || kind === wire.HERE ? this.#directory : this.#greeter;
    if (!taker?.takeControl(kind, from, body)) this.#context.tally.malformed++;
  }
}
