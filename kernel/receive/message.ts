import type { Message, MessageKind, Payload, PortId } from "../api.ts";
import { Kind, KIND_NAMES } from "../packets/system_header.ts";
import type { Replies } from "../send/replies.ts";
import type { Peer } from "../packets/peer.ts";
import { decodeText } from "../support/bytes.ts";

/** Where a message came from and went to, and so where its answer goes. */
export interface Path {
  readonly peer: Peer;
  readonly port: PortId;
  readonly replies: Replies;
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
  readonly #path: Path;
  /** Undefined once a call has been answered. */
  #token: number | undefined;

  constructor(path: Path, kind: Kind, token: number, bytes: Uint8Array, offset: number, length: number) {
    this.kind = KIND_NAMES[kind];
    this.from = kind === Kind.Multicast ? token : path.peer.id;
    this.port = path.port;
    this.length = length;
    this.word = kind === Kind.Control ? token >>> 0 : 0;
    this.#bytes = bytes;
    this.#offset = offset;
    this.#token = token;
    this.#path = path;
  }

  /** A server acknowledges a synchronous message by itself, once it has acted on it. */
  static acknowledge(message: Message): void {
    if (!(message instanceof ReceivedMessage) || message.kind !== "sync") return;
    const { replies, peer } = message.#path;
    replies.acknowledge(peer, message.#token!);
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
    const { replies, peer } = this.#path;
    try {
      if (this.kind !== "call") throw new TypeError(`Cannot reply: this is a "${this.kind}" message, not a call`);
      if (this.#token === undefined) throw new TypeError("Cannot reply: this call has been answered");
      const sending = replies.reply(peer, this.#token, data);
      this.#token = undefined;
      return sending;
    } catch (error) {
      return replies.refuse(error);
    }
  }
}
