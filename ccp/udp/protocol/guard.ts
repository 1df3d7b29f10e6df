// How two members know each other's datagrams from all others.
import { createHmac } from "node:crypto";
import type { PacketMemory } from "../../../hal/mod.ts";
import type { Address } from "../address.ts";
import { type Aead, TAG_BYTES } from "../crypto/aead.ts";
import { type KeyUse, pairKey } from "../crypto/keys.ts";
import { ReplayWindow } from "../crypto/replay_window.ts";
import type { Settings } from "../options.ts";
import type { Outlet } from "./outlet.ts";
import { PROOF_WORD, SENDER_WORD, SHAPE_WORD, withLength } from "./wire.ts";

/** What `Guard.admit` returns for a datagram to drop. */
export const FORGED = -1;
export const REPLAYED = -2;

/** A key seals this many datagrams, the limit that QUIC sets for AES-GCM. Then the next epoch begins. */
const EPOCH_DATAGRAMS = 2 ** 23;
const EPOCH_WORD = PROOF_WORD + 1;

export interface Guard {
  /** Sends a run of datagrams, each `plainBytes` long but the last, with their proof and sender filled in. */
  send(memory: PacketMemory, offset: number, length: number, to: Address): void;
  /** Checks a datagram, and leaves it as it was given to `send`. Returns its length then, FORGED or REPLAYED. */
  admit(memory: PacketMemory, offset: number, length: number): number;
}

export interface GuardContext {
  readonly settings: Settings;
  readonly outlet: Outlet;
  readonly aead: Aead;
}

export function guardData(context: GuardContext, peer: number): Guard {
  return context.settings.isEncrypted ? new CipherGuard(context, peer, "data", "data") : new TokenGuard(context, peer);
}

/** Probes and their answers are few, so they are encrypted in every machine, and the pulse knows one format. */
export function guardProbes(context: GuardContext, peer: number): Guard {
  return new CipherGuard(context, peer, "probe", "alive");
}

/** Keeps out whoever cannot read the traffic, at no cost. */
class TokenGuard implements Guard {
  readonly #context: GuardContext;
  readonly #tokenIn: Int32Array;
  readonly #tokenOut: Int32Array;

  constructor(context: GuardContext, peer: number) {
    const { machineKey, member } = context.settings;
    const token = (from: number, to: number): Int32Array =>
      new Int32Array(pairKey(createHmac, machineKey, "token", from, to, 0).buffer).slice(0, 2);
    this.#context = context;
    this.#tokenIn = token(peer, member);
    this.#tokenOut = token(member, peer);
  }

  send({ bytes, words }: PacketMemory, offset: number, length: number, to: Address): void {
    const { outlet, settings: { member, plainBytes } } = this.#context;
    for (let at = offset >> 2; at < (offset + length) >> 2; at += plainBytes >> 2) {
      words[at + PROOF_WORD] = this.#tokenOut[0];
      words[at + PROOF_WORD + 1] = this.#tokenOut[1];
      words[at + SENDER_WORD] = member;
    }
    outlet.emit(bytes, offset, length, to);
  }

  admit({ words }: PacketMemory, offset: number, length: number): number {
    const at = (offset >> 2) + PROOF_WORD;
    return ((words[at] ^ this.#tokenIn[0]) | (words[at + 1] ^ this.#tokenIn[1])) === 0 ? length : FORGED;
  }
}

/**
 * Encrypts each transmission under a serial number of its own. The clear part of the header needs no other protection:
 * its first three words are the nonce, and the fourth chooses the key. A peer never gets a second guard for one use.
 */
class CipherGuard implements Guard {
  readonly #context: GuardContext;
  readonly #peer: number;
  readonly #useOut: KeyUse;
  readonly #useIn: KeyUse;
  #serialOut: number;
  #epochOut = 0;
  #keyOut: Uint8Array | undefined;
  #epochIn = 0;
  #keyIn: Uint8Array | undefined;
  #seen: ReplayWindow | undefined;

  constructor(context: GuardContext, peer: number, useOut: KeyUse, useIn: KeyUse) {
    this.#context = context;
    this.#peer = peer;
    this.#useOut = useOut;
    this.#useIn = useIn;
    this.#serialOut = context.settings.firstSequence & (EPOCH_DATAGRAMS - 1);
  }

  send(plain: PacketMemory, offset: number, length: number, to: Address): void {
    const { aead, outlet, settings: { machineKey, member, plainBytes } } = this.#context;
    const { bytes, words } = outlet.sealed;
    let sealedBytes = 0;
    for (let from = offset, end = offset + length; from < end; from += plainBytes) {
      if (this.#serialOut === EPOCH_DATAGRAMS) this.#beginEpoch();
      const key = this.#keyOut ??= pairKey(createHmac, machineKey, this.#useOut, member, this.#peer, this.#epochOut);
      const oneLength = Math.min(plainBytes, end - from), at = sealedBytes >> 2;
      words[at + SHAPE_WORD] = withLength(plain.words[(from >> 2) + SHAPE_WORD], oneLength + TAG_BYTES);
      words[at + PROOF_WORD] = this.#serialOut++;
      words[at + EPOCH_WORD] = this.#epochOut;
      words[at + SENDER_WORD] = member;
      aead.seal(key, plain.bytes, from, oneLength, bytes, sealedBytes);
      sealedBytes += oneLength + TAG_BYTES;
    }
    outlet.emit(bytes, 0, sealedBytes, to);
  }

  admit({ bytes, words }: PacketMemory, offset: number, length: number): number {
    const { aead, settings: { machineKey, member } } = this.#context;
    const at = offset >> 2, epoch = words[at + EPOCH_WORD], plainLength = length - TAG_BYTES;
    const isCurrent = epoch === this.#epochIn && this.#keyIn !== undefined;
    const key = isCurrent ? this.#keyIn! : pairKey(createHmac, machineKey, this.#useIn, this.#peer, member, epoch);
    if (!aead.open(key, bytes, offset, plainLength)) return FORGED;
    if (epoch < this.#epochIn) return REPLAYED;
    if (!isCurrent) {
      this.#epochIn = epoch;
      this.#keyIn = key;
      this.#seen = new ReplayWindow();
    }
    if (!this.#seen!.admit(words[at + PROOF_WORD])) return REPLAYED;
    words[at + SHAPE_WORD] = withLength(words[at + SHAPE_WORD], plainLength);
    return plainLength;
  }

  #beginEpoch(): void {
    this.#epochOut++;
    this.#serialOut = 0;
    this.#keyOut = undefined;
  }
}
