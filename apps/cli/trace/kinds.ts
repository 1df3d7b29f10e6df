import type { TrafficKind } from "../../../kernel/mod.ts";

/** The kernel's kinds, with two more told apart: the reply to an RPC, and a part of a collective or a service call. */
export type ArrowKind = TrafficKind | "return" | "part";

export interface KindInfo {
  readonly name: string;
  /** For the page's legend. */
  readonly meaning: string;
  /** A CSS variable of the page. An answer has the colour of its question. */
  readonly colour: string;
  readonly isAnswer?: boolean;
}

export const KINDS: Record<ArrowKind, KindInfo> = {
  async: { name: "asyncSend", colour: "--blue", meaning: "The sender goes on as soon as the message has left." },
  sync: { name: "syncSend", colour: "--green", meaning: "The sender waits until a receive takes the message." },
  ack: { name: "ack", colour: "--green", isAnswer: true, meaning: "A receive has taken the message of a syncSend." },
  control: { name: "csend", colour: "--teal", meaning: "One word that travels in the header, with no body." },
  call: { name: "call", colour: "--purple", meaning: "The sender waits for a reply." },
  reply: { name: "reply", colour: "--purple", isAnswer: true, meaning: "The receiver's answer to a call." },
  dma: { name: "DMA", colour: "--indigo", meaning: "msendDma copies straight into the buffer of an mwaitDma." },
  multicast: { name: "multicast", colour: "--pink", meaning: "The root of a group passes a message to a member." },
  part: { name: "library", colour: "--olive", meaning: "One message of a collective, or of a call to a service." },
  rpc: { name: "RPC", colour: "--grey", meaning: "A kernel asks another about a name, a port or a group." },
  return: { name: "return", colour: "--grey", isAnswer: true, meaning: "The answer to an RPC." },
};
