// A receive that finds its port empty looks at the head of the FIFO. If its message is there, it does the receiver
// thread's work itself, and so needs no wait to be made, woken and undone.
import { LENGTH_OFFSET, NO_NEWS, type RxBuffer } from "../../hal/mod.ts";
import type { Message } from "../api.ts";
import { copyBytes } from "../support/bytes.ts";
import type { Core } from "../core.ts";
import type { Lender } from "../packets/credit.ts";
import type { Mailbox } from "../ports/mailbox.ts";
import { acceptMessage, countArrival } from "./message.ts";
import {
  BODY_BYTES_MAX,
  BODY_OFFSET,
  HEADER_BYTES,
  isKnownKind,
  KIND_SHIFT,
  PacketType,
  SIZE_WORD,
  SUBJECT_WORD,
  TAG_WORD,
  TOKEN_WORD,
  TYPE_MASK,
} from "../packets/system_header.ts";

/** About two microseconds: an answer from a peer that was polling comes within them. */
const SPIN_POLLS = 256;
const SPINS_SKIPPED_MAX = 1024;

export class Shortcut {
  readonly #core: Core;
  readonly #lender: Lender;
  readonly #rx: RxBuffer;
  /** Each spin that finds nothing doubles the number that are left out before the next. */
  #backOff = 0;
  #spinsToSkip = 0;

  constructor(core: Core, lender: Lender, rx: RxBuffer) {
    this.#core = core;
    this.#lender = lender;
    this.#rx = rx;
  }

  /** For a port with nothing queued or held. Whatever is out of the ordinary is left in the FIFO. */
  take(mailbox: Mailbox, into: Uint8Array | undefined): Message | undefined {
    if (mailbox.posted.size > 0 && !this.#servePosted(mailbox)) return undefined;
    let at = this.#rx.peek();
    if (at === NO_NEWS && this.#core.counters.expectsPacket) at = this.#spin();
    return at < 0 ? undefined : this.#takePacket(at, mailbox, into);
  }

  /** Earlier receives come first. True if there was a message for each. */
  #servePosted(mailbox: Mailbox): boolean {
    for (let wait = mailbox.posted.first; wait !== undefined; wait = mailbox.posted.first) {
      const at = this.#rx.peek();
      const message = at < 0 ? undefined : this.#takePacket(at, mailbox, wait.waiter.into);
      if (message === undefined) return false;
      this.#core.waits.resolve(wait, message);
    }
    return true;
  }

  #takePacket(at: number, mailbox: Mailbox, into: Uint8Array | undefined): Message | undefined {
    const core = this.#core;
    const rx = this.#rx;
    const { words, bytes } = rx.memory;
    const base = at >> 2;
    const tag = words[base + TAG_WORD];
    const kind = tag >>> KIND_SHIFT;
    const token = words[base + TOKEN_WORD];
    const length = words[base + SIZE_WORD];
    if ((tag & TYPE_MASK) !== PacketType.Message) return undefined;
    if (words[base + SUBJECT_WORD] !== mailbox.serial) return undefined;
    if (length >>> 0 > BODY_BYTES_MAX || words[(at + LENGTH_OFFSET) >> 2] !== HEADER_BYTES + length) return undefined;
    if (!isKnownKind(kind, token, core.nodeCount)) return undefined;
    const inflow = mailbox.inflowFrom(rx.from);
    if (inflow === undefined || inflow.account.lent === 0 || (into !== undefined && into.length < length)) {
      return undefined;
    }

    const start = into === undefined ? core.slab.carve(length) : 0;
    const target = into ?? core.slab.bytes;
    copyBytes(target, start, bytes, at + BODY_OFFSET, length);
    rx.pop();
    core.counters.countPacket(length);
    core.counters.messagesDirect++;
    core.counters.expectsPacket = true;
    core.receiverThread.standBack();
    countArrival(inflow, kind, token, length);
    const message = acceptMessage(inflow, kind, token, target, start, length);
    this.#lender.redeem(inflow.account, 1);
    this.#lender.review(inflow.account);
    return message;
  }

  #spin(): number {
    if (this.#spinsToSkip > 0) {
      this.#spinsToSkip--;
      return NO_NEWS;
    }
    for (let polls = 0; polls < SPIN_POLLS; polls++) {
      const at = this.#rx.peek();
      if (at === NO_NEWS) continue;
      this.#backOff = 0;
      return at;
    }
    this.#spinsToSkip = this.#backOff;
    this.#backOff = Math.min(2 * this.#backOff + 1, SPINS_SKIPPED_MAX);
    return NO_NEWS;
  }
}
