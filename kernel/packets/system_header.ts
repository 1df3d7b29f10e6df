// The system header: four 32-bit words at the start of a packet's content. The message follows it.
import { CONTENT_BYTES_MAX, CONTENT_OFFSET } from "../../hal/mod.ts";
import type { MessageKind } from "../api.ts";

export const HEADER_BYTES = 16;
export const BODY_OFFSET = CONTENT_OFFSET + HEADER_BYTES;
export const BODY_BYTES_MAX = CONTENT_BYTES_MAX - HEADER_BYTES;

/** Indexes of the words, from the start of the packet. `PacketType` says what each type puts in them. */
export const TAG_WORD = CONTENT_OFFSET / 4;
export const SUBJECT_WORD = TAG_WORD + 1;
export const TOKEN_WORD = TAG_WORD + 2;
export const SIZE_WORD = TAG_WORD + 3;

/** The tag holds the type, and above it the message kind. */
export const TYPE_MASK = 0xff;
export const KIND_SHIFT = 8;

// deno-fmt-ignore
export const enum PacketType {
  //                    subject   token      size     body
  Message = 1,       // port      see Kind   length   first bytes; paid for with credit
  PulledMessage = 2, // port      see Kind   length   first bytes; answers Pull
  MessagePart = 3,   // port                 offset   more bytes
  Offer = 4,         // port      offer
  Pull = 5,          // port      offer
  Abandon = 6,       // port                          ends the offer or the unfinished message
  Stop = 7,          // port
  Resume = 8,        // port
  Credit = 9,        //                      packets
  Refused = 10,      // port      1 if the port was never made
  Ack = 11,          //           send
  Reply = 12,        //           send       length   first bytes
  ReplyPart = 13,    //           send       offset   more bytes
  ReplyCut = 14,     //           send                no more of the reply will come, or no ack
  Request = 15,      // service   send                arguments
  RequestCancel = 16,//           send
  DmaRequest = 17,   // port      send       length   ticket
  DmaAddress = 18,   // key       send                key 0 takes the address back
  DmaData = 19,      // key                  offset   bytes
  DmaDone = 20,      //           send
  DmaTooLarge = 21,  //           send       capacity
  DmaCancel = 22,    // port      send
  Rest = 23,         // port      ticket              the message's other bytes can be copied
  RestTaken = 24,    // port      ticket
  RestDeclined = 25, // port      ticket              send them as MessagePart
}

/** The token of a message is 0 for Async, the send for Sync and Call, the word for Control, the origin for Multicast. */
export const enum Kind {
  Async = 0,
  Sync = 1,
  Control = 2,
  Call = 3,
  Multicast = 4,
}

export const KIND_NAMES: readonly MessageKind[] = ["async", "sync", "control", "call", "multicast"];

/** Whether the kind is one of ours, with a token that it can have. */
export function isKnownKind(kind: number, token: number, nodeCount: number): boolean {
  return kind < Kind.Multicast || (kind === Kind.Multicast && token >= 0 && token < nodeCount);
}

/** How many packets carry a message. An empty one still takes a packet. */
export function packetsFor(length: number): number {
  return length <= BODY_BYTES_MAX ? 1 : Math.ceil(length / BODY_BYTES_MAX);
}
