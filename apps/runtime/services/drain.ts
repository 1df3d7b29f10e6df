// Tells the calls that were waiting when a service began to close from those that were made later.
import type { Kernel, Message, PortId } from "../../../kernel/mod.ts";
import type { Endpoint } from "./wire/endpoint.ts";
import { HIDDEN, ignore, Op, type Question } from "./wire/protocol.ts";

/** A port takes at least 64 packets from each sender. A caller that has sent half of that may be holding more. */
const HOLDING_PACKETS_MIN = 32;
const PACKET_BYTES_MIN = 1024;

export class Drain {
  /** The calls that are to run, in order. */
  readonly calls: Question[] = [];
  /** Resolves when no more will be added. */
  readonly gathered: Promise<unknown>;
  readonly #nodeId: number;
  readonly #reached = Promise.withResolvers<void>();
  /** How much each caller had in the port. */
  readonly #packets = new Map<PortId, number>();
  /** Once all that was in the port has been read: the callers that are still sending what they held. */
  #flushing: Set<PortId> | undefined = undefined;

  /** Marks the end of the port's queue with a synchronous message, which no client sends. */
  constructor(kernel: Kernel, endpoint: Endpoint, port: PortId) {
    this.#nodeId = kernel.nodeId;
    kernel.syncSend(port, "", HIDDEN).catch(ignore);
    this.gathered = this.#reached.promise.then(() =>
      Promise.all([...this.#flushing!].map(async (caller) => {
        await endpoint.notify(caller, Op.Flush, port);
        this.#flushing!.delete(caller);
      }))
    );
  }

  /** Sees each message of the port, with the question that it made. Returns true if that is a call that is to run. */
  admit(message: Message, question: Question | undefined): boolean {
    if (this.#flushing === undefined) {
      if (question !== undefined) this.#count(question);
      else if (message.kind === "sync" && message.from === this.#nodeId) this.#reachMark();
    }
    if (question?.op !== Op.Call || this.#flushing?.has(question.asker) === false) return false;
    this.calls.push(question);
    return true;
  }

  #count({ op, asker, message }: Question): void {
    const packets = op === Op.Long ? HOLDING_PACKETS_MIN : Math.ceil(message.length / PACKET_BYTES_MIN);
    // This node's own calls are all ahead of the mark.
    if (message.from !== this.#nodeId) this.#packets.set(asker, (this.#packets.get(asker) ?? 0) + packets);
  }

  #reachMark(): void {
    this.#flushing = new Set(
      [...this.#packets.keys()].filter((caller) => this.#packets.get(caller)! >= HOLDING_PACKETS_MIN),
    );
    this.#reached.resolve();
  }
}
