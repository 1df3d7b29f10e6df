// The two things that meet on a port: a message that has not been taken, and a receive that has not been served.
import type { PacketMemory } from "../../hal/mod.ts";
import type { Message } from "../api.ts";
import type { Copy, Landing } from "../dma/copy_engine.ts";
import { NO_PACKET } from "../packets/pool.ts";
import { Kind } from "../packets/system_header.ts";
import { isIntact } from "../support/bytes.ts";
import type { Wait, Waiter } from "../support/wait.ts";

/** A message that has begun to arrive, or has arrived and is queued. It is in the pool, or else in `bytes`. */
export class Letter<From = unknown> implements Landing {
  readonly from: From;
  readonly kind: Kind;
  readonly token: number;
  readonly length: number;
  firstPacket = NO_PACKET;
  bytes: Uint8Array | undefined = undefined;
  /** It was fetched for a receive, and not sent unasked. */
  wasPulled = false;
  /** While it is queued, how many packets of its sender's share of the port it counts as. */
  weight = 0;
  /** Of a deposited message, which has no share: called when it has been taken or dropped. */
  onGone: (() => void) | undefined = undefined;

  /** While it arrives: how much has, the packet to write next, the receive whose buffer `bytes` may be, its copy. */
  landed = 0;
  nextPacket = NO_PACKET;
  receive: Receive | undefined = undefined;
  copy: Copy | undefined = undefined;

  /** How many messages it still holds: one, unless it is a run. The next of a run is at `cursor` in `run`. */
  count: number;
  run: PacketMemory | undefined = undefined;
  cursor = 0;

  constructor(from: From, kind: Kind, token: number, length: number) {
    this.from = from;
    this.kind = kind;
    this.token = token;
    this.length = length;
    this.count = kind === Kind.Run ? token : 1;
  }
}

/** What a receive says of the port or group that it is posted on. */
export interface Described {
  describe(): string;
  /** The nodes that have a message for it which they have not sent in full. */
  holders(): number[];
}

/** A posted receive. */
export class Receive implements Waiter {
  readonly call: string;
  readonly source: Described;
  readonly into: Uint8Array | undefined;
  /** Set as soon as the wait has begun. */
  wait!: Wait<Message, Receive>;
  /** The message that is arriving for it. */
  letter: Letter | undefined = undefined;
  /** With `timeout: 0`, how much of that had landed when the grace last ran out. */
  graceLanded: number | undefined = undefined;

  constructor(call: string, source: Described, into: Uint8Array | undefined) {
    this.call = call;
    this.source = source;
    this.into = into;
  }

  describe(): string {
    return `${this.call} on ${this.source.describe()}`;
  }

  explainTimeout(): string | undefined {
    const [node] = this.source.holders();
    return node === undefined ? undefined : `node ${node} has a message for it, but has not sent all of it yet`;
  }

  withdraw(): undefined {
    this.releaseLetter();
  }

  isProgressing(): boolean {
    if (this.graceLanded === undefined || this.letter === undefined || this.letter.landed === this.graceLanded) {
      return false;
    }
    this.graceLanded = this.letter.landed;
    return true;
  }

  /** Lets the arriving message go on without this receive, in memory of its own. */
  releaseLetter(): void {
    const letter = this.letter;
    if (letter === undefined) return;
    this.letter = letter.receive = undefined;
    if (this.into === undefined) return;
    // A buffer that has been transferred away took the first bytes with it, and so the rest will be dropped.
    const isWhole = isIntact(this.into, letter.length);
    letter.bytes = new Uint8Array(isWhole ? letter.length : 0);
    if (isWhole) letter.bytes.set(this.into.subarray(0, letter.landed));
  }
}
