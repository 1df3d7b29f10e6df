import type { Message, MessageKind, Payload, PortId } from "../api.ts";
import { payloadBytes } from "../support/arguments.ts";
import { decodeText } from "../support/bytes.ts";
import type { Inflow } from "../ports/mailbox.ts";
import { Kind, KIND_NAMES, PacketType } from "../packets/system_header.ts";
import { Role } from "../support/wait.ts";

/** A message is whole on this node. */
export function countArrival({ mailbox, peer }: Inflow, kind: Kind, token: number, length: number): void {
  const core = mailbox.owner.core;
  core.counters.messagesReceived++;
  core.tracer?.arrived(KIND_NAMES[kind], peer.id, mailbox.id, token, length);
}

/** Makes the user's message, whose bytes are in place. Only now has a receive taken it, so only now is it acked. */
export function acceptMessage(
  inflow: Inflow,
  kind: Kind,
  token: number,
  bytes: Uint8Array,
  offset: number,
  length: number,
): Message {
  if (kind === Kind.Sync && inflow.mailbox.owner.role !== Role.System) acknowledge(inflow, token);
  return new ReceivedMessage(inflow, kind, token, bytes, offset, length);
}

function acknowledge({ mailbox, peer }: Inflow, token: number): void {
  peer.notify(PacketType.Ack, 0, token);
  mailbox.owner.core.tracer?.sent("ack", peer.id, 0, token, 0);
}

/** A message in the user's hands. */
export class ReceivedMessage implements Message {
  // Only declared, or each would be set twice.
  declare readonly kind: MessageKind;
  declare readonly from: number;
  declare readonly port: PortId;
  declare readonly length: number;
  declare readonly word: number;
  /** The message is at `#offset` in these. The view is made on demand: it costs more than the rest of a receive. */
  #bytes: Uint8Array;
  #offset: number;
  readonly #inflow: Inflow;
  /** Undefined once a call has been answered. */
  #token: number | undefined;

  constructor(inflow: Inflow, kind: Kind, token: number, bytes: Uint8Array, offset: number, length: number) {
    this.kind = KIND_NAMES[kind];
    this.from = kind === Kind.Multicast ? token : inflow.peer.id;
    this.port = inflow.mailbox.id;
    this.length = length;
    this.word = kind === Kind.Control ? token >>> 0 : 0;
    this.#bytes = bytes;
    this.#offset = offset;
    this.#token = token;
    this.#inflow = inflow;
  }

  /** A server acknowledges a synchronous message by itself, once it has acted on it. */
  static acknowledge(message: Message): void {
    if (message instanceof ReceivedMessage && message.kind === "sync") acknowledge(message.#inflow, message.#token!);
  }

  get data(): Uint8Array {
    if (this.#bytes.length !== this.length) {
      this.#bytes = this.#bytes.subarray(this.#offset, this.#offset + this.length);
      this.#offset = 0;
    }
    return this.#bytes;
  }

  text(): string {
    return decodeText(this.data);
  }

  reply(data: Payload): Promise<void> {
    const { mailbox: { owner: { core, replier, role } }, peer } = this.#inflow;
    try {
      if (this.kind !== "call") throw new TypeError(`Cannot reply: this is a "${this.kind}" message, not a call`);
      if (this.#token === undefined) throw new TypeError("Cannot reply: this call has been answered");
      const bytes = payloadBytes("reply", data);
      core.checkOpen("reply", role);
      const sending = replier.send(peer, this.#token, bytes, role === Role.System ? role : Role.LastingSend);
      this.#token = undefined;
      return sending ?? core.pacer.done();
    } catch (error) {
      return core.pacer.rejected(error);
    }
  }
}
