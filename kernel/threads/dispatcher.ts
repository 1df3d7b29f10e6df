// What the receiver thread does with each packet: checks its header once, and hands it to the part that owns it.
import type { CcpListener, Departure, PacketMemory } from "../../hal/mod.ts";
import { TICKET_BYTES } from "../dma/msend_dma.ts";
import type { Parts } from "../parts.ts";
import type { Peer } from "../packets/peer.ts";
import type { Agent } from "./receiver_thread.ts";
import {
  BODY_BYTES_MAX,
  BODY_OFFSET,
  HEADER_BYTES,
  KIND_SHIFT,
  PacketType,
  SIZE_WORD,
  SUBJECT_WORD,
  TAG_WORD,
  TOKEN_WORD,
  TYPE_MASK,
} from "../packets/system_header.ts";

export class Dispatcher implements Agent, CcpListener {
  readonly #parts: Parts;
  #latest: Peer;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#latest = parts.peers.local;
  }

  get hasOwnWork(): boolean {
    const { peers, copier, dmaReceiver } = this.#parts;
    return peers.hasWork || copier.hasWork || dmaReceiver.hasWork;
  }

  step(): number {
    const { core, peers, copier, dmaReceiver } = this.#parts;
    const local = peers.localLink.queued === 0 ? 0 : peers.localLink.receive(this);
    return local + core.hal.ccp.receive(this) + peers.step() + copier.step() + dmaReceiver.step();
  }

  packet(from: number, memory: PacketMemory, offset: number, length: number): void {
    const { core: { counters }, peers } = this.#parts;
    const peer = from === this.#latest.id ? this.#latest : this.#latest = peers.get(from);
    const bodyBytes = length - HEADER_BYTES;
    if (bodyBytes < 0 || bodyBytes > BODY_BYTES_MAX || !this.#dispatch(peer, memory, offset, bodyBytes)) {
      counters.drops.malformed++;
    } else if (!peer.isLocal) {
      counters.countPacket(bodyBytes);
    }
  }

  room(peer: number): void {
    this.#parts.peers.get(peer).pump();
  }

  down(id: number, departure: Departure): void {
    const { peers, flows, answers, replier, rpc, systemThread, inflows, portManager, lender } = this.#parts;
    const peer = peers.get(id);
    peer.depart(departure);
    for (const part of [systemThread, flows, answers, replier, rpc]) part.peerDown(peer);
    for (const inflow of inflows.allFrom(peer)) portManager.abandon(inflow);
    lender.close(lender.account(peer));
  }

  /** False if the packet is malformed. Messages and their answers come first, in a function small enough to inline. */
  #dispatch(peer: Peer, memory: PacketMemory, offset: number, bodyBytes: number): boolean {
    const { arrivals, answers } = this.#parts;
    const { words, bytes } = memory;
    const base = offset >> 2;
    const tag = words[base + TAG_WORD];
    const subject = words[base + SUBJECT_WORD];
    const token = words[base + TOKEN_WORD];
    const size = words[base + SIZE_WORD];
    const body = offset + BODY_OFFSET;
    const kind = tag >>> KIND_SHIFT;
    switch (tag & TYPE_MASK) {
      case PacketType.Message:
        return arrivals.isSound(kind, token, size, bodyBytes) &&
          arrivals.message(peer, subject, kind, token, size, bytes, body);
      case PacketType.PulledMessage:
        return arrivals.isSound(kind, token, size, bodyBytes) &&
          arrivals.pulled(peer, subject, kind, token, size, bytes, body);
      case PacketType.MessagePart:
        return arrivals.part(peer, subject, size, bytes, body, bodyBytes);
      case PacketType.Ack:
        return answers.ack(peer, token);
      case PacketType.Reply:
        return answers.reply(peer, token, size, bytes, body, bodyBytes);
      case PacketType.ReplyPart:
        return answers.replyPart(peer, token, size, bytes, body, bodyBytes);
      case PacketType.DmaData:
        return this.#parts.dmaReceiver.data(peer, subject, size, bytes, body, bodyBytes);
      case PacketType.DmaRequest:
        return bodyBytes === TICKET_BYTES &&
          this.#parts.dmaReceiver.request(peer, subject, token, size, words[body >> 2]);
      case PacketType.Request:
        return this.#parts.systemThread.request(peer, subject, token, bytes.subarray(body, body + bodyBytes));
      default:
        return bodyBytes === 0 && this.#notice(peer, tag, subject, token, size);
    }
  }

  #notice(peer: Peer, type: number, subject: number, token: number, size: number): boolean {
    const { arrivals, answers, copier, flows, inflows, dmaSender, dmaReceiver, systemThread } = this.#parts;
    switch (type) {
      case PacketType.Credit:
        return flows.credit(peer, size);
      case PacketType.Offer:
        return arrivals.offer(peer, subject, token);
      case PacketType.ReplyCut:
        return answers.replyCut(peer, token);
      case PacketType.Pull:
        flows.find(peer, subject)?.pull(token);
        return true;
      case PacketType.Abandon: {
        const inflow = inflows.find(peer, subject);
        if (inflow !== undefined) arrivals.abandon(inflow);
        return true;
      }
      case PacketType.Rest:
        return copier.begin(peer, subject, token);
      case PacketType.RestTaken:
      case PacketType.RestDeclined:
        flows.find(peer, subject)?.restAnswered(token, type === PacketType.RestTaken);
        return true;
      case PacketType.Stop:
        flows.stop(peer, subject);
        return true;
      case PacketType.Resume:
        flows.find(peer, subject)?.resume();
        return true;
      case PacketType.Refused:
        flows.refused(peer, subject, token !== 0);
        return true;
      case PacketType.RequestCancel:
        systemThread.cancel(peer, token);
        return true;
      case PacketType.DmaAddress:
        dmaSender.address(peer, token, subject);
        return true;
      case PacketType.DmaDone:
        dmaSender.done(peer, token);
        return true;
      case PacketType.DmaTooLarge:
        dmaSender.tooLarge(peer, token, size);
        return true;
      case PacketType.DmaCancel: {
        const inflow = inflows.find(peer, subject);
        if (inflow?.dmaRequest?.token === token) dmaReceiver.cancel(inflow);
        return true;
      }
      default:
        return false;
    }
  }
}
