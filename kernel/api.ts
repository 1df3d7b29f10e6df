// What a program sees of the kernel.

/** Names a port on every node. An opaque safe integer that may travel in a message and is never reused. */
export type PortId = number;

/** Bytes, or a string to send as UTF-8. The kernel may read a buffer until the call that took it settles. */
export type Payload = ArrayBufferView | string;

/** Ways to stop waiting. Neither needs an answer from the peer. */
export interface WaitOptions {
  /** Milliseconds until the call rejects with "timeout". Without it, a call waits as long as it takes. */
  timeout?: number;
  /** Aborting rejects the call with the signal's reason. */
  signal?: AbortSignal;
}

/** How a node waits. "busy" keeps its core while any call waits, and "quiet" saves CPU at some cost in latency. */
export type WaitPolicy = "auto" | "busy" | "quiet";

export interface ReceiveOptions extends WaitOptions {
  /** Where to put the message. One that does not fit stays queued, and the call rejects with "too-large". */
  into?: ArrayBufferView;
}

/** Which call sent a message: `asyncSend`, `syncSend`, `csend`, `call` or a group's `send`. */
export type MessageKind = "async" | "sync" | "control" | "call" | "multicast";

export interface Message {
  readonly kind: MessageKind;
  /** The node that sent it. For a multicast that is the node that called `send`, not the root. */
  readonly from: number;
  /** The port that received it. */
  readonly port: PortId;
  /** Its size in bytes. */
  readonly length: number;
  /**
   * The start of `into` if one was given; otherwise bytes that are yours to keep, aligned to 8.
   * Other messages may share the `buffer`, so copy the bytes before you transfer them.
   */
  readonly data: Uint8Array;
  /** What `csend` sent, and 0 for every other kind. */
  readonly word: number;
  /** The bytes, read as UTF-8. */
  text(): string;
  /** Answers a "call" message, once; anything else is a TypeError. Resolves whether or not the caller still waits. */
  reply(data: Payload): Promise<void>;
}

/** A source of messages. `for await` ends when it is deleted or the kernel closes, and `using` deletes it. */
export interface Receiver extends AsyncIterable<Message>, Disposable {
  /** Takes the next message, waiting if there is none. With `timeout: 0` it takes only what `poll` would count. */
  blockReceive(options?: ReceiveOptions): Promise<Message>;
  /**
   * Waits for one message, then hands it and those ready behind it, up to `max`, to `handle`. Resolves with their
   * number. A message and its bytes are lent until `handle` returns. If `handle` throws, the rest stay queued.
   */
  receiveBatch(handle: (message: Message) => void, options?: WaitOptions & { max?: number }): Promise<number>;
  /** How many messages are known to wait, after a look at the link. One that its sender still holds counts too. */
  poll(): number;
  delete(): void;
}

export interface Port extends Receiver {
  readonly id: PortId;
  /** Lets every node `locate` this port, until `unname` or the end of the port. A port may have several names. */
  name(name: string, options?: WaitOptions): Promise<void>;
  unname(name: string, options?: WaitOptions): Promise<void>;
  /** Receives one `msendDma` into `into`. A failed call may leave part of one there; nothing is written afterwards. */
  mwaitDma(into: ArrayBufferView, options?: WaitOptions): Promise<{ from: number; length: number }>;
}

/** Receives from many ports of this node, each in its turn. The ports outlive the group. */
export interface PortGroup extends Receiver {
  add(port: Port): void;
  remove(port: Port): void;
}

/** Delivers each message to all the ports that are members at the time, in the same order for all. */
export interface MulticastGroup {
  /** `watch` this to learn when the group ends. */
  readonly id: PortId;
  join(port: Port, options?: WaitOptions): Promise<void>;
  leave(port: Port, options?: WaitOptions): Promise<void>;
  members(options?: WaitOptions): Promise<PortId[]>;
  /** Resolves when the message has its place in the group's order. */
  send(data: Payload, options?: WaitOptions): Promise<void>;
  /** Ends the group once earlier messages are delivered, and frees its name. Rejects with "denied" off the root. */
  delete(options?: WaitOptions): Promise<void>;
}

export interface NodeEvent {
  readonly node: number;
  readonly event: "up" | "left" | "failed";
}

/** One node of a machine. */
export interface Kernel extends AsyncDisposable {
  readonly nodeId: number;
  /** In an open machine, its capacity. */
  readonly nodeCount: number;

  createPort(): Port;
  createPortGroup(ports?: Iterable<Port>): PortGroup;
  /** Finds a named port. Waits 30 s for the name by default, or asks once with `timeout: 0`; then "not-found". */
  locate(name: string, options?: WaitOptions): Promise<PortId>;
  /** Resolves, with the cause, when the port is gone and its names are free. */
  watch(port: PortId, options?: WaitOptions): Promise<"port-dead" | "node-down">;

  /** Resolves when the message has left this node or reached a port on it. Waits while the port is full. */
  asyncSend(to: PortId, data: Payload, options?: WaitOptions): Promise<void>;
  /** As one `asyncSend` for each, in order. If it fails, the first `error.sent` of them may arrive, and no others. */
  asyncSendBatch(to: PortId, messages: readonly Payload[], options?: WaitOptions): Promise<void>;
  /** Resolves when a receive has taken the message. */
  syncSend(to: PortId, data: Payload, options?: WaitOptions): Promise<void>;
  /** As `asyncSend`, for an unsigned 32-bit word that travels in the header. */
  csend(to: PortId, word: number, options?: WaitOptions): Promise<void>;
  /** Resolves with the receiver's `reply`. Rejects if the port ends before it replies. */
  call(to: PortId, data: Payload, options?: WaitOptions): Promise<Uint8Array>;
  /** Copies straight into the buffer of an `mwaitDma` on the port, and resolves when every byte is there. */
  msendDma(to: PortId, data: ArrayBufferView, options?: WaitOptions): Promise<void>;

  /** Starts a multicast group with this node as its root. */
  createMulticast(name: string, options?: WaitOptions): Promise<MulticastGroup>;
  /** Finds a multicast group, and waits for it as `locate` does. */
  openMulticast(name: string, options?: WaitOptions): Promise<MulticastGroup>;

  /** The ids of the nodes that are in the machine now. */
  nodes(options?: WaitOptions): Promise<number[]>;
  /** First "up" for each present node, and then every change, with no gap. It ends with this node or node 0. */
  nodeEvents(options?: { signal?: AbortSignal }): AsyncIterable<NodeEvent>;

  /** This node's counters, as plain JSON. */
  stats(): Record<string, unknown>;
  /**
   * Ends this node. Its ports refuse messages, and waiting calls reject with "closed", except that `asyncSend`,
   * `csend`, `reply` and multicast sends are finished first. Watchers then see "port-dead".
   * A timeout or an abort withdraws the unfinished sends and rejects.
   */
  close(options?: WaitOptions): Promise<void>;
}
