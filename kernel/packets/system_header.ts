// The system header: four 32-bit words at the start of a packet's content. The message follows it.
import { CONTENT_BYTES_MAX, CONTENT_OFFSET } from "../../hal/mod.ts";
import type { MessageKind } from "../api.ts";
import { EAGER_PACKETS_MAX, MESSAGE_BYTES_MAX } from "../limits.ts";

export const HEADER_BYTES = 16;
export const BODY_OFFSET = CONTENT_OFFSET + HEADER_BYTES;
export const BODY_BYTES_MAX = CONTENT_BYTES_MAX - HEADER_BYTES;
/** The longest message that a port buffers. */
export const EAGER_BYTES_MAX = EAGER_PACKETS_MAX * BODY_BYTES_MAX;

/** Indexes of the words, from the start of the packet. `PacketType` says what each type puts in them. */
export const TAG_WORD = CONTENT_OFFSET / 4;
export const SUBJECT_WORD = TAG_WORD + 1;
export const TOKEN_WORD = TAG_WORD + 2;
export const SIZE_WORD = TAG_WORD + 3;

/** The tag holds the type, and above it the message kind. */
export const TYPE_MASK = 0xff;
export const KIND_SHIFT = 8;

/** The body of a packet that says where its bytes can be copied from: the ticket, and the number of an offer. */
export const TICKET_BODY_BYTES = 8;
export const TICKET_WORD = BODY_OFFSET / 4;
export const OFFER_WORD = TICKET_WORD + 1;

// deno-fmt-ignore
export const enum PacketType {
  //                     subject   token      size     body
  Message = 1,        // port      see Kind   length   first bytes; paid for with credit
  GrantedMessage = 2, // port      see Kind   length   first bytes; paid for with the port's grant
  PulledMessage = 3,  // port      see Kind   length   first bytes; answers Pull
  MessagePart = 4,    // port                 offset   more bytes
  Offer = 5,          // port      see Kind   length   ticket, offer
  Pull = 6,           // port      offer               send it as packets
  Taken = 7,          // port      offer               it has been copied
  Abandon = 8,        // port      offer               0 ends the unfinished message
  Stop = 9,           // port
  Resume = 10,        // port      offer               the port and the Rx buffer have room
  Credit = 11,        //                      packets
  Grant = 12,         // port                 packets
  Refused = 13,       // port      1 if the port was never made
  Ack = 14,           //           send
  Reply = 15,         //           send       length   first bytes
  ReplyPart = 16,     //           send       offset   more bytes
  ReplyOffer = 17,    //           send       length   ticket
  ReplyPull = 18,     //           send                send it as packets
  ReplyTaken = 19,    //           send                it has been copied, or is not wanted
  ReplyCut = 20,      //           send                no more of the reply will come, or no ack
  Request = 21,       // service   send                arguments
  RequestCancel = 22, //           send
  DmaRequest = 23,    // port      send       length   ticket
  DmaAddress = 24,    // key       send                key 0 takes the address back
  DmaData = 25,       // key                  offset   bytes
  DmaDone = 26,       //           send
  DmaTooLarge = 27,   //           send       capacity
  DmaCancel = 28,     // port      send
  Probe = 29,         //                               is the node reading its FIFO?
  ProbeAnswer = 30,
  RequestKept = 31,   //           send                the server has it, and will answer when it can
}

/** Each kind has its own use for a message's token. */
// deno-fmt-ignore
export const enum Kind {
  Async = 0,
  Sync = 1,      // the send
  Control = 2,   // the word
  Call = 3,      // the send
  Multicast = 4, // the node that it came from
  Run = 5,       // how many messages it holds; see run.ts
}

export const KIND_NAMES: readonly MessageKind[] = ["async", "sync", "control", "call", "multicast"];

/** Whether a message could have this kind, token and length. */
export function isSoundMessage(kind: number, token: number, length: number, nodeCount: number): boolean {
  if (length >>> 0 > MESSAGE_BYTES_MAX) return false;
  if (kind < Kind.Multicast) return true;
  return kind === Kind.Multicast ? token >>> 0 < nodeCount : kind === Kind.Run && length <= BODY_BYTES_MAX;
}

/** How many packets carry a message. An empty one still takes a packet. */
export function packetsFor(length: number): number {
  return length <= BODY_BYTES_MAX ? 1 : Math.ceil(length / BODY_BYTES_MAX);
}
