import { type CcpListener, type Clock, PacketMemory } from "../../../hal/mod.ts";
import type { Address } from "../address.ts";
import { Arena } from "./arena.ts";
import { INITIAL_DATAGRAMS } from "./congestion.ts";
import { Counters } from "./counters.ts";
import { Directory } from "../boot/directory.ts";
import { HANDSHAKE_MAGIC } from "../boot/handshake.ts";
import { type DatagramSocket, type LinkHost, NOTHING, type Pulse } from "../host.ts";
import type { MachineKeys } from "../boot/keys.ts";
import type { Settings } from "../options.ts";
import { Peer } from "./peer.ts";
import { hasToken, HEADER_BYTES, HERE, kindOf, lengthOf, SENDER_WORD, SHAPE_WORD, WHERE } from "./wire.ts";

/** Bounds one `poll`, so that a flood of datagrams that deliver nothing cannot hold the event loop. */
const READS_MAX = 64;
const RESOLVED = Promise.resolve();

/** The part of the protocol that brings a machine together. It stays on, for those that ask again or come late. */
export interface Greeter {
  /** Returns false if the message is a stranger's. */
  takeHandshake(bytes: Uint8Array, source: Address): boolean;
  /** Takes ROLL and READY. Returns false for any other kind, or a body that makes no sense. */
  takeControl(kind: number, peer: Peer, body: Uint8Array): boolean;
}

/** A node's socket and its peers: sorts the datagrams that come, and keeps the lists of peers that need something. */
export class Station {
  readonly socket: DatagramSocket;
  readonly clock: Clock;
  readonly pulse: Pulse | undefined;
  readonly arena: Arena;
  readonly directory: Directory;
  readonly counters = new Counters();
  readonly peers = new Map<number, Peer>();
  /** Where datagrams other than data are written. */
  readonly scratch: PacketMemory;
  readonly senderWord: number;
  readonly datagramsPerSendMax: number;
  readonly invitedDatagrams: number;
  /** Known once node 0 has welcomed this node. */
  keys: MachineKeys | undefined;
  greeter: Greeter | undefined;
  /** The peers that a timer must look at. */
  readonly unsettled: Peer[] = [];
  /** Whether that timer is about to; if not, `hurry` makes it. */
  hurried = false;
  hurry: () => void = () => {};
  /** When the latest read of the socket found something. One reading of the clock serves all its datagrams. */
  readMs = -Infinity;
  reported = 0;
  closed = false;
  readonly #unflushed: Peer[] = [];
  readonly #news: Peer[] = [];

  constructor(readonly settings: Settings, host: LinkHost) {
    const { nodeId, datagramBytes, windowDatagrams } = settings;
    this.socket = host.socket;
    this.clock = host.clock;
    this.pulse = host.pulse;
    this.arena = new Arena(datagramBytes);
    this.directory = new Directory(this);
    this.scratch = new PacketMemory(new ArrayBuffer(datagramBytes));
    this.senderWord = nodeId | (host.pulse?.port ?? 0) << 16;
    this.datagramsPerSendMax = host.socket.datagramsPerSendMax;
    const fitting = Math.floor(host.socket.capacityBytes / datagramBytes);
    this.invitedDatagrams = Math.min(Math.max(fitting, INITIAL_DATAGRAMS), windowDatagrams) | 0;
  }

  get hasNews(): boolean {
    return this.#news.length > 0;
  }

  useKeys(keys: MachineKeys): void {
    this.keys = keys;
    this.pulse?.key.set(keys.probeKey(this.settings.nodeId));
  }

  peer(id: number): Peer {
    return this.peers.get(id) ?? this.#meet(id);
  }

  /**
   * Reads the socket until the listener has heard something. Without a listener, what comes is held for the next one.
   * Returns false if the socket ran dry.
   */
  poll(listener: CcpListener | undefined): boolean {
    const reportedBefore = this.reported;
    for (let reads = 0; reads < READS_MAX && !this.closed; reads++) {
      while (listener !== undefined && this.#news.length > 0) {
        const peer = this.#news.shift()!;
        peer.inNews = false;
        peer.report(listener);
      }
      if (this.reported !== reportedBefore) return true;
      const length = this.socket.receive(this.arena.memory.bytes);
      if (length === NOTHING) return false;
      this.readMs = this.clock.nowMs();
      this.#sort(length, listener);
    }
    return !this.closed;
  }

  emit(bytes: Uint8Array, offset: number, length: number, to: Address): void {
    if (this.closed) return;
    const { datagramBytes } = this.settings;
    this.counters.sent += length <= datagramBytes ? 1 : Math.ceil(length / datagramBytes);
    this.socket.send(bytes, offset, length, to);
  }

  /** Flushes the peer in a microtask, so that what is sent together shares datagrams. */
  flushSoon(peer: Peer): void {
    if (peer.inUnflushed) return;
    peer.inUnflushed = true;
    // A promise reaction costs less than queueMicrotask.
    if (this.#unflushed.push(peer) === 1) RESOLVED.then(this.flush);
  }

  readonly flush = (): void => {
    const peers = this.#unflushed;
    for (let i = 0; i < peers.length; i++) {
      peers[i].inUnflushed = false;
      peers[i].flush();
    }
    // Setting the length to 0 would free the array's storage, to be allocated again for the next message.
    while (peers.length > 0) peers.pop();
  };

  /** Has the peer `report` to the next listener. */
  announce(peer: Peer): void {
    if (peer.inNews) return;
    peer.inNews = true;
    this.#news.push(peer);
  }

  /** Has the retry timer look at the peer soon. */
  attend(peer: Peer): void {
    if (!peer.inUnsettled) {
      peer.inUnsettled = true;
      this.unsettled.push(peer);
    }
    if (!this.hurried) this.hurry();
  }

  takeControl(kind: number, peer: Peer, body: Uint8Array): void {
    const taker = kind === WHERE || kind === HERE ? this.directory : this.greeter;
    if (!taker?.takeControl(kind, peer, body)) this.counters.malformed++;
  }

  #meet(id: number): Peer {
    const peer = new Peer(this, id);
    this.peers.set(id, peer);
    this.directory.introduce(peer);
    this.attend(peer);
    return peer;
  }

  /** Hands each datagram in the first `end` bytes of the arena to its peer. */
  #sort(end: number, listener: CcpListener | undefined): void {
    let offset = 0;
    do {
      const { bytes, words } = this.arena.memory;
      this.counters.received++;
      if (end - offset < HEADER_BYTES) return void this.counters.strangers++;
      const at = offset >> 2, shape = words[at + SHAPE_WORD], length = lengthOf(shape);
      if (shape === HANDSHAKE_MAGIC) {
        if (!this.greeter?.takeHandshake(bytes.subarray(offset, end), this.socket.source())) this.counters.strangers++;
        return;
      }
      const peer = this.#authenticate(words, at);
      if (peer === undefined) return void this.counters.strangers++;
      if (length < HEADER_BYTES || length > Math.min(end - offset, this.settings.datagramBytes) || length & 7) {
        return void this.counters.malformed++;
      }
      if (peer.address === undefined) peer.locate(this.socket.source(), words[at + SENDER_WORD] >>> 16);
      peer.take(kindOf(shape), offset, length, listener);
      offset += length;
    } while (offset < end);
  }

  /** Nothing is remembered of a sender until its token has passed. */
  #authenticate(words: Int32Array, at: number): Peer | undefined {
    const from = words[at + SENDER_WORD] & 0xffff, known = this.peers.get(from);
    if (known !== undefined) return known.owns(words, at) ? known : undefined;
    const { nodeId, nodeCount } = this.settings;
    // Node 0 met all its peers when they joined.
    if (this.keys === undefined || nodeId === 0 || from === nodeId || from >= nodeCount) return undefined;
    return hasToken(words, at, this.keys.token(from, nodeId)) ? this.#meet(from) : undefined;
  }
}
