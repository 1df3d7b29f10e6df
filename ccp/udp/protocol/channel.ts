import type { PacketMemory } from "../../../hal/mod.ts";
import type { Address } from "../address.ts";
import type { Pulse } from "../host.ts";
import { type Guard, type GuardContext, guardProbes } from "./guard.ts";
import type { Inbox } from "./inbox.ts";
import type { Carrier } from "./outbox.ts";
import * as wire from "./wire.ts";

export interface ChannelContext extends GuardContext {
  readonly pulse: Pulse | undefined;
}

/** The way to a peer: where it is, and the header of all that goes there, with the acknowledgement that rides in it. */
export class Channel implements Carrier {
  /** Unknown until the directory answers or the peer speaks. */
  address: Address | undefined = undefined;
  /** Whether data has come since this node last acknowledged any. */
  owesAck = false;
  readonly #context: ChannelContext;
  readonly #member: number;
  readonly #inbox: Inbox;
  readonly #guard: Guard;
  readonly #ownPulsePort: number;
  #probeGuard: Guard | undefined = undefined;
  #pulseAddress: Address | undefined = undefined;
  /** The highest stamp that has come. */
  #echo: number;

  constructor(context: ChannelContext, member: number, inbox: Inbox, guard: Guard) {
    this.#context = context;
    this.#member = member;
    this.#inbox = inbox;
    this.#guard = guard;
    this.#ownPulsePort = context.pulse?.port ?? 0;
    this.#echo = context.settings.firstSequence;
  }

  /** The guard for datagrams of a kind. */
  guardOf(kind: number): Guard {
    if (kind !== wire.ALIVE && kind !== wire.PROBE) return this.#guard;
    return this.#probeGuard ??= guardProbes(this.#context, this.#member);
  }

  locate(address: Address, pulsePort: number): void {
    this.address = address;
    if (pulsePort !== 0) this.#pulseAddress = { ...address, port: pulsePort };
  }

  /** A DATA or a PING has come. */
  oweAck(stamp: number): void {
    if (wire.distance(stamp, this.#echo) > 0) this.#echo = stamp;
    this.owesAck = true;
  }

  /** Sends a datagram that is not data, once. */
  signal(kind: number, sequence: number, stamp: number, body?: Uint8Array): void {
    const length = wire.HEADER_BYTES + wire.padded(body?.length ?? 0);
    if (body) this.#context.outlet.scratch.bytes.fill(0, wire.HEADER_BYTES, length).set(body, wire.HEADER_BYTES);
    this.#sendScratch(kind, length, sequence, stamp);
  }

  sendAck(sequence: number): void {
    const bitmapBytes = this.#inbox.describe(this.#context.outlet.scratch.words, wire.HEADER_WORDS);
    this.owesAck = false;
    this.#sendScratch(wire.ACK, wire.HEADER_BYTES + bitmapBytes, sequence, this.#echo);
  }

  /** Asks the peer's pulse for a sign of life, and can leave a goodbye with it. */
  probePulse(isLeaving: boolean): void {
    if (this.#pulseAddress === undefined) return;
    const { scratch } = this.#context.outlet;
    scratch.words[wire.SHAPE_WORD] = wire.shapeOf(wire.PROBE | (isLeaving ? wire.LEAVING : 0), wire.CLEAR_BYTES);
    this.guardOf(wire.PROBE).send(scratch, 0, wire.CLEAR_BYTES, this.#pulseAddress);
  }

  sign(words: Int32Array, at: number): void {
    words[at + wire.ACK_WORD] = this.#inbox.received;
    words[at + wire.ROOM_WORD] = this.#inbox.room | this.#ownPulsePort << 16;
    if (wire.kindOf(words[at + wire.SHAPE_WORD]) === wire.DATA) this.owesAck = false;
  }

  carry(memory: PacketMemory, offset: number, length: number): void {
    if (this.address !== undefined) this.#guard.send(memory, offset, length, this.address);
  }

  #sendScratch(kind: number, length: number, sequence: number, stamp: number): void {
    const { scratch } = this.#context.outlet;
    scratch.words[wire.SHAPE_WORD] = wire.shapeOf(kind, length);
    scratch.words[wire.SEQUENCE_WORD] = sequence;
    scratch.words[wire.STAMP_WORD] = stamp;
    this.sign(scratch.words, 0);
    this.carry(scratch, 0, length);
  }
}
