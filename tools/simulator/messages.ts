// The record of what was sent and what was received, and the promises that tie the two.
import type { Message, MessageKind, WaitOptions } from "../../kernel/mod.ts";
import { type Call, type Calls, endOf, type Intent, type Patience, type Target } from "./calls.ts";
import { Buffers, contentOf, isContent, NUMBER_BYTES, numberIn } from "./contents.ts";
import { NEVER, Violation } from "./journal.ts";
import type { InTouch, Machine } from "./machine.ts";
import type { SimulatedNode } from "./node.ts";
import { isAlive, type KnownPort, type KnownReceiver, type Ports } from "./ports.ts";

export type SendKind = MessageKind | "dma";

/** Spreads a csend's number over all 32 bits. */
const WORD_MASK = 0xdead0000;

export interface Sent {
  readonly number: number;
  readonly kind: SendKind;
  readonly length: number;
  readonly call: Call;
  /** By port, the receive that took it. Only a multicast has more than one. */
  readonly takenBy: Map<KnownPort, Call>;
  /** Its batch failed, and said that it would not arrive. */
  isRuledOut?: boolean;
  reply?: { call: Call; length: number };
}

/** Whether the sender was told that it went, or has yet to be told anything. */
function isBoundToArrive({ call }: Sent): boolean {
  return call.outcome === "done" || call.outcome === "pending";
}

export class Messages {
  readonly all: Sent[] = [];
  /** Calls that have been received, and await `reply`. */
  readonly unanswered: Map<Sent, Message> = new Map();
  readonly #machine: Machine;
  readonly #calls: Calls;
  readonly #ports: Ports;
  readonly #buffers = new Buffers();
  /** A message that is too short to hold its number is the only one of its sender, kind and length. */
  readonly #short = new Map<string, Sent>();
  /** Received bytes that the program may keep for good. */
  readonly #kept: { bytes: Uint8Array; sent: Sent }[] = [];

  constructor(machine: Machine, calls: Calls, ports: Ports) {
    this.#machine = machine;
    this.#calls = calls;
    this.#ports = ports;
  }

  send(node: SimulatedNode, port: KnownPort, kind: SendKind, length: number, patience?: Patience): Sent {
    const { kernel } = node, { id } = port.handle;
    return this.record({ node, target: port, patience }, kind, kind === "control" ? 0 : length, (bytes, options) => {
      if (kind === "control") return kernel.csend(id, (this.all.length ^ WORD_MASK) >>> 0, options);
      if (kind === "call") return kernel.call(id, bytes, options);
      return kernel[kind === "dma" ? "msendDma" : kind === "sync" ? "syncSend" : "asyncSend"](id, bytes, options);
    });
  }

  /** Each message has a call of its own in the record, which ends as the batch says that it has. */
  sendBatch(node: SimulatedNode, port: KnownPort, lengths: number[], patience?: Patience): void {
    const messages: Uint8Array[] = [], batch = Promise.withResolvers<void>();
    for (const [index, length] of lengths.entries()) {
      const sent = this.record({ node, target: port, patience, isBatched: true }, "async", length, (bytes) => {
        messages.push(bytes);
        return batch.promise.catch((error) => {
          sent.isRuledOut = index >= (error.sent ?? Infinity);
          throw error;
        });
      });
    }
    this.#machine.journal.count("batches");
    node.kernel.asyncSendBatch(port.handle.id, messages, patience).then(batch.resolve, batch.reject);
  }

  /** Makes the bytes of a message, and notes what `start` does with them. */
  record(
    basics: Pick<Intent, "node" | "target" | "patience" | "isBatched">,
    kind: SendKind,
    length: number,
    start: (bytes: Uint8Array, options?: WaitOptions) => Promise<Uint8Array | void>,
  ): Sent {
    const number = this.all.length, key = `${basics.node.place} ${kind} ${length}`;
    if (this.#short.has(key) && kind !== "control") length += NUMBER_BYTES;
    const bytes = contentOf(number, length);
    const intent: Intent = {
      ...basics,
      verb: `${kind} send ${number} of ${length} bytes`,
      mayFail: kind === "dma" ? ["too-large"] : undefined,
      lasting: kind === "async" || kind === "control" || kind === "multicast",
      openEnded: true,
    };
    const call = this.#calls.make(intent, (options) => start(bytes, options), (_, reply) => {
      // The buffer is the caller's again. A kernel that still reads it will deliver this.
      bytes.fill(0xee);
      this.#checkOutcome(sent, reply ?? undefined);
    });
    const sent: Sent = { number, kind, length, call, takenBy: new Map() };
    if (length < NUMBER_BYTES) this.#short.set(key, sent);
    this.all.push(sent);
    return sent;
  }

  /** With a capacity, the receive brings its own buffer. */
  receive(from: KnownReceiver, capacity?: number, patience?: Patience, then?: (call: Call, sent?: Sent) => void): void {
    const into = capacity === undefined ? undefined : this.#buffers.lend(capacity);
    const intent = { ...this.#waitOn(from, "blockReceive", patience), asksOnce: true };
    this.#calls.make(intent, (options) => from.handle.blockReceive({ ...options, into }), (call, message) => {
      const sent = message && this.#takeMessage(call, message, into);
      this.#endReceive(call, into);
      then?.(call, sent);
    });
  }

  /** The first message ends a receive in the record, and each later one is a receive that ends at once. */
  receiveBatch(from: KnownReceiver, max: number, patience: Patience | undefined, then: (sent: Sent) => void): void {
    const intent = { ...this.#waitOn(from, "blockReceive", patience), asksOnce: true };
    const note = (start: () => PromiseLike<Message>): unknown =>
      this.#calls.make(intent, start, (call, message) => message && then(this.#takeMessage(call, message, undefined)));
    // The record must hear of a message when it would have from `blockReceive`: at once, if the call has waited.
    let onFirst!: (message: Message) => void, onError!: (error: unknown) => void, hasWaited = false, handled = 0;
    note(() => ({ then: (...callbacks: unknown[]) => [onFirst, onError] = callbacks as (() => void)[] }) as never);
    const handle = (lent: Message): void => {
      const { kind, from, port, word, length, data } = lent;
      const message = {
        kind,
        from,
        port,
        word,
        length,
        data: data.slice(),
        reply: (data) => lent.reply(data),
      } as Message;
      if (handled++ > 0) note(() => Promise.resolve(message));
      else if (hasWaited) onFirst(message);
      else Promise.resolve(message).then(onFirst);
    };
    from.handle.receiveBatch(handle, { ...patience, max }).then((count) => {
      if (count !== handled || count > max) {
        throw new Violation("exactly once", `a batch of ${handled} counts ${count}`);
      }
      this.#machine.journal.count("received in batches", count);
    }, (error) => handled === 0 ? onError(error) : Promise.reject(error));
    hasWaited = true;
  }

  receiveDma(port: KnownPort, capacity: number, patience?: Patience, then?: (call: Call) => void): void {
    const into = this.#buffers.lend(capacity);
    const start = (options?: WaitOptions) => port.handle.mwaitDma(into, options);
    this.#calls.make(this.#waitOn(port, "mwaitDma", patience), start, (call, landed) => {
      if (landed !== undefined) this.#take(call, port, landed.from, "dma", into.subarray(0, landed.length));
      this.#endReceive(call, into);
      then?.(call);
    });
  }

  reply(sent: Sent, length: number): void {
    const message = this.unanswered.get(sent);
    if (!this.unanswered.delete(sent)) return;
    const { node } = sent.call.intent.target, bytes = contentOf(~sent.number >>> 1, length);
    const target = { node, label: `send ${sent.number}`, deletedAt: NEVER };
    const intent = { node, verb: `reply of ${length} bytes`, target, lasting: true };
    sent.reply = { length, call: this.#calls.make(intent, () => message!.reply(bytes), () => bytes.fill(0xee)) };
  }

  /** The messages that a live port has yet to receive, multicasts apart. */
  owed(inTouch: InTouch): Sent[] {
    return this.all.filter((sent) => {
      const { node, target } = sent.call.intent;
      return sent.takenBy.size === 0 && sent.kind !== "multicast" && isBoundToArrive(sent) && isAlive(target) &&
        inTouch(node, target.node);
    });
  }

  /** Names a message that waits although a receive waits for it. */
  stuck(inTouch: InTouch): string | undefined {
    const posted = { blockReceive: new Map<Target, Call>(), mwaitDma: new Map<Target, Call>() };
    for (const call of this.#calls.pending) {
      const { verb } = call.intent, receiver = call.intent.target as KnownReceiver;
      if (verb !== "blockReceive" && verb !== "mwaitDma") continue;
      for (const port of "members" in receiver ? receiver.members : [receiver]) posted[verb].set(port, call);
    }
    for (const { kind, call } of this.owed(inTouch)) {
      const receive = posted[kind === "dma" ? "mwaitDma" : "blockReceive"].get(call.intent.target);
      if (receive !== undefined) return `${call} does not reach ${receive}`;
    }
    return undefined;
  }

  /** `node` has just heard that `leaver` has closed, so all that the leaver sent must be here. */
  checkExit(node: SimulatedNode, leaver: SimulatedNode): void {
    const owed = this.owed((from, to) => from === leaver && to === node).filter(({ call }) => call.intent.lasting);
    // A receive may have taken one that the program has yet to see.
    const unseen = this.#calls.pending.filter(({ intent }) => intent.node === node && intent.verb === "blockReceive");
    for (const port of this.#ports.of(node)) {
      const due = owed.filter(({ call }) => call.intent.target === port && call.outcome === "done");
      this.#machine.journal.count("messages that outlived their sender", due.length);
      if (port.handle.poll() + unseen.length >= due.length) continue;
      throw new Violation("exit loses nothing", `the news of node ${leaver.id}'s end overtook ${due.at(-1)!.call}`);
    }
  }

  /** What can be judged only when all has been received. */
  check(): void {
    this.#buffers.check();
    for (const { bytes, sent } of this.#kept) {
      if (!isContent(bytes, sent.number, sent.length)) throw new Violation("buffers", `${sent.call} changed later`);
    }
    const lanes = new Map<string, { latest?: Call; missing?: Call }>();
    for (const { kind, call, takenBy, isRuledOut } of this.all) {
      const { node, target } = call.intent, [receive] = takenBy.values();
      if (receive && (call.error?.withdrawn || isRuledOut)) {
        throw new Violation("withdrawn", `${call} was withdrawn, and arrived`);
      }
      if (kind === "multicast") continue;
      if (call.outcome === "done" && !call.intent.lasting && !target.node.crashed) {
        if (!(receive?.beganAt < call.endedAt)) throw new Violation("sync means taken", `${call} ended too soon`);
      }
      const key = `${node.id} ${target.label} ${kind === "dma"}`, lane = lanes.get(key) ?? {};
      lanes.set(key, lane);
      if (receive === undefined) {
        if (call.outcome === "done") lane.missing = call;
        continue;
      }
      if (lane.missing) throw new Violation("no loss", `${call} arrived, but not the earlier ${lane.missing}`);
      if (lane.latest && lane.latest.endedAt > receive.endedAt) throw new Violation("order", `${call} came too soon`);
      lane.latest = receive;
    }
  }

  #waitOn(target: KnownReceiver, verb: string, patience: Patience | undefined): Intent {
    return { node: target.node, verb, target, patience, mayFail: ["too-large"], openEnded: true };
  }

  #endReceive(call: Call, into: Uint8Array | undefined): void {
    if (call.outcome === "too-large" && !(call.error!.length! > (into?.length ?? Infinity))) {
      throw new Violation("true errors", `${call} had room: ${call.error}`);
    }
    if (into !== undefined) this.#buffers.takeBack(into, call);
  }

  #takeMessage(receive: Call, message: Message, into: Uint8Array | undefined): Sent {
    const { from, kind, data, word } = message, receiver = receive.intent.target as KnownReceiver;
    const port = "members" in receiver ? this.#ports.all.find(({ handle }) => handle.id === message.port)! : receiver;
    const sent = this.#take(receive, port, from, kind, data, kind === "control" ? word ^ WORD_MASK : undefined);
    const isInPlace = into ? data.buffer === into.buffer : data.byteOffset % 8 === 0;
    if (!isInPlace || message.port !== port.handle.id) throw new Violation("buffers", `${receive} is misplaced`);
    if (into === undefined) this.#kept.push({ bytes: data, sent });
    if (kind === "call") this.unanswered.set(sent, message);
    return sent;
  }

  #take(receive: Call, port: KnownPort, from: number, kind: SendKind, bytes: Uint8Array, number?: number): Sent {
    if (bytes.length >= NUMBER_BYTES) number = numberIn(bytes);
    const sent = number === undefined ? this.#short.get(`${from} ${kind} ${bytes.length}`) : this.all[number];
    const meant = sent?.call.intent.target.node;
    if (kind !== "multicast" && meant?.place === port.node.place && meant !== port.node) {
      throw new Violation("places", `${receive} got what was meant for node ${meant.id}: ${sent!.call}`);
    }
    const isGenuine = sent?.kind === kind && sent.call.intent.node.place === from &&
      (kind === "multicast" || sent.call.intent.target === port) && isContent(bytes, sent.number, sent.length);
    if (!isGenuine) {
      throw new Violation("exactly once", `${receive} got ${bytes.length} bytes that node ${from} never sent there`);
    }
    if (sent.takenBy.has(port)) throw new Violation("exactly once", `${sent.call} arrived twice`);
    sent.takenBy.set(port, receive);
    this.#machine.note(`${port.label} has received send ${sent.number}`);
    this.#machine.journal.count(`received ${kind}`);
    return sent;
  }

  #checkOutcome({ number, kind, length, call, reply }: Sent, answer: Uint8Array | undefined): void {
    const { outcome, error, intent: { target } } = call;
    if (outcome === "timeout" && error!.withdrawn === undefined) {
      throw new Violation("withdrawn", `${call} does not say whether it may still arrive`);
    }
    if (outcome === "too-large" && error!.length !== length) throw new Violation("true errors", `${call}: ${error}`);
    if (kind !== "call") return;
    if (outcome === "done" && !(reply && isContent(answer!, ~number >>> 1, reply.length))) {
      throw new Violation("exactly once", `${call} got a reply that was never given`);
    }
    const wasAnswered = reply !== undefined && reply.call.beganAt < endOf(target);
    if (outcome === "port-dead" && wasAnswered && this.#machine.nowMs < target.node.closeDueMs) {
      throw new Violation("exit loses nothing", `${call} lost its reply: ${error}`);
    }
  }
}
