// What the receiver thread does with each packet: checks its header once, and hands it to the part that owns it.
import type { Departure, PacketMemory } from "../../hal/mod.ts";
import type { Peer } from "../packets/peer.ts";
import {
  BODY_BYTES_MAX,
  BODY_OFFSET,
  HEADER_BYTES,
  isSoundMessage,
  KIND_SHIFT,
  OFFER_WORD,
  PacketType,
  SIZE_WORD,
  SUBJECT_WORD,
  TAG_WORD,
  TICKET_BODY_BYTES,
  TICKET_WORD,
  TOKEN_WORD,
  TYPE_MASK,
} from "../packets/system_header.ts";
import type { Parts } from "../parts.ts";
import type { Agent } from "./receiver_thread.ts";

export class Dispatcher implements Agent {
  readonly #parts: Parts;
  #latest: Peer;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#latest = parts.peerTable.local;
  }

  get hasOwnWork(): boolean {
    return this.#parts.peerTable.hasWork || this.#parts.copyEngine.hasWork;
  }

  step(): number {
    const { ccp, peerTable, copyEngine } = this.#parts;
    if (!this.hasOwnWork) return ccp.receive(this);
    return peerTable.localLink.receive(this) + ccp.receive(this) + peerTable.step() + copyEngine.step();
  }

  packet(from: number, memory: PacketMemory, offset: number, length: number): void {
    const { core: { counters }, peerTable } = this.#parts;
    const peer = from === this.#latest.member ? this.#latest : this.#latest = peerTable.get(from);
    const bodyBytes = length - HEADER_BYTES;
    if (bodyBytes < 0 || !this.#dispatch(peer, memory, offset, bodyBytes)) {
      counters.drops.malformed++;
    } else if (!peer.isLocal) {
      counters.countPacket(bodyBytes);
    }
  }

  room(peer: number): void {
    this.#parts.peerTable.get(peer).pump();
  }

  down(member: number, departure: Departure): void {
    const { core, peerTable, flowTable, answers, replies, rpc, systemThread, stalls, portManager, lender } =
      this.#parts;
    const peer = peerTable.remove(member, departure);
    if (peer === undefined) return;
    for (const part of [systemThread, flowTable, answers, replies, rpc, stalls, portManager]) part.peerDown(peer);
    if (core.isOpenMachine) lender.reopen(peer);
    else lender.close(peer);
  }

  /** False if the packet is malformed. Messages and their answers come first, in a function small enough to inline. */
  #dispatch(peer: Peer, memory: PacketMemory, offset: number, bodyBytes: number): boolean {
    const { core, delivery, answers } = this.#parts;
    const { words } = memory;
    const base = offset >> 2;
    const tag = words[base + TAG_WORD], type = tag & TYPE_MASK, kind = tag >>> KIND_SHIFT;
    const subject = words[base + SUBJECT_WORD];
    const token = words[base + TOKEN_WORD];
    const size = words[base + SIZE_WORD];
    const body = offset + BODY_OFFSET;
    switch (type) {
      case PacketType.Message:
      case PacketType.GrantedMessage:
      case PacketType.PulledMessage:
        return isSoundMessage(kind, token, size, core.nodeCount) && bodyBytes === Math.min(size, BODY_BYTES_MAX) &&
          delivery.first(peer, type, subject, kind, token, size, memory, body);
      case PacketType.MessagePart:
        return delivery.part(peer, subject, size, memory, body, bodyBytes);
      case PacketType.Ack:
        return answers.ack(peer, token);
      case PacketType.Reply:
        return answers.reply(peer, token, size, memory, body, bodyBytes);
      case PacketType.ReplyPart:
        return answers.replyPart(peer, token, size, memory, body, bodyBytes);
      case PacketType.DmaData:
        return this.#parts.mwaitDma.data(peer, subject, size, memory, body, bodyBytes);
      case PacketType.Request:
        return bodyBytes <= BODY_BYTES_MAX &&
          this.#parts.systemThread.request(peer, subject, token, memory.view(body, bodyBytes));
      default:
        if (bodyBytes === 0) return this.#notice(peer, tag, subject, token, size);
        return bodyBytes === TICKET_BODY_BYTES &&
          this.#ticket(peer, tag, subject, token, size, words[base + TICKET_WORD], words[base + OFFER_WORD]);
    }
  }

  #ticket(
    peer: Peer,
    tag: number,
    subject: number,
    token: number,
    length: number,
    ticket: number,
    id: number,
  ): boolean {
    const { core, delivery, answers, mwaitDma } = this.#parts, kind = tag >>> KIND_SHIFT;
    switch (tag & TYPE_MASK) {
      case PacketType.Offer:
        return isSoundMessage(kind, token, length, core.nodeCount) &&
          delivery.offer(peer, subject, { id, kind, token, length, ticket });
      case PacketType.ReplyOffer:
        return answers.replyOffer(peer, token, length, ticket);
      case PacketType.DmaRequest:
        return mwaitDma.request(peer, subject, token, length, ticket);
      default:
        return false;
    }
  }

  #notice(peer: Peer, type: number, subject: number, token: number, size: number): boolean {
    const { delivery, answers, replies, flowTable, inflowTable, msendDma, mwaitDma, systemThread, stalls } =
      this.#parts;
    switch (type) {
      case PacketType.Credit:
        return flowTable.credit(peer, size);
      case PacketType.Grant:
        return flowTable.grant(peer, subject, size);
      case PacketType.ReplyCut:
        return answers.replyCut(peer, token);
      case PacketType.Pull:
      case PacketType.Resume:
        flowTable.find(peer, subject)?.hear(type, token);
        break;
      case PacketType.Taken:
        flowTable.find(peer, subject)?.taken(token);
        break;
      case PacketType.Abandon:
      case PacketType.DmaCancel: {
        const inflow = inflowTable.find(peer, subject);
        if (inflow === undefined) break;
        if (type === PacketType.Abandon) delivery.abandon(inflow, token);
        else mwaitDma.cancel(inflow, token);
        break;
      }
      case PacketType.Stop:
        flowTable.stop(peer, subject);
        break;
      case PacketType.Refused:
        flowTable.refused(peer, subject, token !== 0);
        break;
      case PacketType.ReplyTaken:
      case PacketType.ReplyPull:
        replies.offerAnswered(peer, token, type === PacketType.ReplyTaken);
        break;
      case PacketType.RequestCancel:
        systemThread.cancel(peer, token);
        break;
      case PacketType.RequestKept:
        answers.kept(peer, token);
        break;
      case PacketType.DmaAddress:
        msendDma.address(peer, token, subject);
        break;
      case PacketType.DmaDone:
        msendDma.done(peer, token);
        break;
      case PacketType.DmaTooLarge:
        msendDma.tooLarge(peer, token, size);
        break;
      case PacketType.Probe:
        peer.notify(PacketType.ProbeAnswer, 0);
        break;
      case PacketType.ProbeAnswer:
        stalls.answered(peer);
        break;
      default:
        return false;
    }
    return true;
  }
}
