// The channels between nodes, and how a failure spreads along them. A node that fails says why and deletes its ports.
// Whoever then needs it fails in turn, so nobody waits for ever, and nobody fails a call that could be finished.
import { type InnerOptions, type Kernel, MESSAGE_BYTES_MAX, ParasError } from "../../kernel/mod.ts";
import type { Port, PortId, Purpose } from "../../kernel/mod.ts";
import type { TypedArray } from "./api.ts";
import { type Fault, faultOf, goneFault, KERNEL_CLOSED } from "./fault.ts";
import { createInnerPort } from "./inner_port.ts";
import type { Team } from "./team.ts";

/** Within the kernel's limit for one message, at 8 bytes an element. */
const PIECE_LENGTH_MAX = MESSAGE_BYTES_MAX / 8;
const IN_BACKGROUND: InnerOptions = { purpose: "background" };

interface Address {
  readonly envelopes: PortId;
  readonly data: PortId;
}

/** What one node's office tells another's. */
type Notice = { rank: number; address: Address } | { fault: Fault };

/**
 * Each peer has ports of its own here, so that its messages never mix with another's. Large data has its own port, or
 * taking an envelope could make the kernel fetch the data behind it before there is a receive to copy it to.
 */
export class Channel {
  readonly envelopes: Port;
  readonly data: Port;
  /** The peer's ports for this node. */
  remote: Address | undefined = undefined;
  /** Resolves when those are known, or never will be. */
  readonly opened = Promise.withResolvers<void>();
  /** Set when the peer has gone. */
  end: Fault | undefined = undefined;
  /** Resolves then, or when this node stops caring. */
  watching: Promise<void> | undefined = undefined;
  /** Sends and receives of large data that have not finished. */
  transferCount = 0;

  constructor(kernel: Kernel) {
    this.envelopes = createInnerPort(kernel);
    this.data = createInnerPort(kernel);
  }

  /** What a peer sent before it went still counts. After that, deleting a port fails every wait for more. */
  closeIfSpent(): void {
    if (this.end === undefined) return;
    for (const port of [this.envelopes, this.data]) if (port.poll() === 0) port.delete();
  }
}

/** Peers go by rank. */
export class Mesh {
  /** For waits that deleting a port of this node would not end. */
  readonly untilClosed: InnerOptions;
  readonly #kernel: Kernel;
  readonly #team: Team;
  readonly #office: Port;
  readonly #purpose: Purpose;
  readonly #closer = new AbortController();
  readonly #channels = new Map<number, Channel>();
  #cause: Fault | undefined;

  constructor(kernel: Kernel, team: Team, office: Port, purpose: Purpose) {
    this.#kernel = kernel;
    this.#team = team;
    this.#office = office;
    this.#purpose = purpose;
    this.untilClosed = { signal: this.#closer.signal, purpose };
    this.#readNotices();
  }

  /** Made at first use, since most nodes only ever meet a few others. */
  channel(peer: number): Channel {
    const known = this.#channels.get(peer);
    if (known !== undefined) return known;
    this.#closer.signal.throwIfAborted();
    const channel = new Channel(this.#kernel);
    this.#channels.set(peer, channel);
    this.#notify(peer, { rank: this.#team.rank, address: { envelopes: channel.envelopes.id, data: channel.data.id } });
    channel.watching = this.#watch(peer, channel);
    return channel;
  }

  /** Resolves when `channel.remote` is known. */
  async open(channel: Channel): Promise<void> {
    await this.#waitFor(channel.opened.promise);
    if (channel.remote === undefined) throw new ParasError("port-dead", "the peer has gone");
  }

  /** An empty array is not sent, and not waited for. */
  send(peer: number, data: TypedArray): Promise<void> {
    return this.#transfer(peer, data, true);
  }

  receive(peer: number, into: TypedArray): Promise<void> {
    return this.#transfer(peer, into, false);
  }

  /** The receive is posted first, so that what comes is copied only once. */
  swap(to: number, data: TypedArray, from: number, into: TypedArray): Promise<unknown> {
    return Promise.all([this.receive(from, into), this.send(to, data)]);
  }

  /** The peers that a transfer is waiting for. */
  awaitedPeers(): number[] {
    return this.#team.ranks.filter((peer) => this.#channels.get(peer)?.transferCount);
  }

  /** If `error` shows that the peer is going, waits to learn why. A send can fail before the notice comes. */
  async hearOut(channel: Channel, error: unknown): Promise<void> {
    if (!(error instanceof ParasError) || (error.code !== "port-dead" && error.code !== "node-down")) return;
    if (channel.end === undefined) await this.#waitFor(channel.watching!).catch(() => {});
    this.#cause ??= channel.end;
  }

  /** The first cause of a kernel call's failure, as far as this node knows. */
  explain(error: ParasError): Fault {
    return error.code === "closed" ? KERNEL_CLOSED : this.#cause ?? faultOf(error);
  }

  /** Tells the peers of a fault. Without one they hear only that this node has closed. */
  close(fault?: Fault): void {
    if (this.#closer.signal.aborted) return;
    this.#cause = fault;
    this.#closer.abort(new ParasError(fault?.code ?? "closed", "the collectives have ended"));
    const told = fault === undefined ? [] : [...this.#channels.keys()].map((peer) => this.#notify(peer, { fault }));
    for (const { envelopes, data } of this.#channels.values()) {
      envelopes.delete();
      data.delete();
    }
    // The office stays until the notices have left, so that they arrive before the news of its end.
    Promise.all(told).then(() => this.#office.delete());
  }

  async #transfer(peer: number, array: TypedArray, isSend: boolean): Promise<void> {
    const { length } = array;
    if (length === 0) return;
    const channel = this.channel(peer);
    channel.transferCount++;
    try {
      if (isSend && channel.remote === undefined) await this.open(channel);
      for (let at = 0; at < length; at += PIECE_LENGTH_MAX) {
        const piece = length <= PIECE_LENGTH_MAX ? array : array.subarray(at, at + PIECE_LENGTH_MAX);
        if (isSend) await this.#kernel.asyncSend(channel.remote!.data, piece, this.untilClosed);
        else await this.#receivePiece(channel, piece);
      }
    } catch (error) {
      await this.hearOut(channel, error);
      throw error;
    } finally {
      channel.transferCount--;
    }
  }

  async #receivePiece(channel: Channel, into: TypedArray): Promise<void> {
    const options: InnerOptions = { into, purpose: this.#purpose };
    const { length } = await channel.data.blockReceive(options);
    channel.closeIfSpent();
    if (length !== into.byteLength) throw new TypeError("An array was transferred or resized during the call");
  }

  /** Waits for the background's work as a call of the kernel, which reports show and which keeps the process alive. */
  async #waitFor(event: Promise<void>): Promise<void> {
    const nowhere = this.#kernel.createPortGroup();
    try {
      await Promise.race([event, nowhere.blockReceive(this.untilClosed)]);
    } finally {
      nowhere.delete();
    }
  }

  /** A peer that cannot be told has gone, and its watch says so. */
  #notify(peer: number, notice: Notice): Promise<void> {
    const { office } = this.#team.members[peer];
    return this.#kernel.asyncSend(office, JSON.stringify(notice), IN_BACKGROUND).catch(() => {});
  }

  async #readNotices(): Promise<void> {
    try {
      for (;;) {
        const notice: Notice = JSON.parse((await this.#office.blockReceive(IN_BACKGROUND)).text());
        if ("fault" in notice) {
          this.#cause ??= notice.fault;
        } else if (!this.#closer.signal.aborted) {
          const channel = this.channel(notice.rank);
          channel.remote = notice.address;
          channel.opened.resolve();
        }
      }
    } catch (error) {
      this.#giveUp(error);
    }
  }

  async #watch(peer: number, channel: Channel): Promise<void> {
    const { node, office } = this.#team.members[peer];
    try {
      const code = await this.#kernel.watch(office, { ...IN_BACKGROUND, signal: this.#closer.signal });
      channel.end = goneFault(node, code);
      channel.opened.resolve();
      channel.closeIfSpent();
    } catch (error) {
      this.#giveUp(error);
    }
  }

  /** For the tasks above, which have no caller to tell. */
  #giveUp(error: unknown): void {
    const fault = faultOf(error as ParasError);
    this.close(fault === KERNEL_CLOSED ? undefined : fault);
  }
}
