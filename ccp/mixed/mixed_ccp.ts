// Two links as one CCP: a near one, which is memory, to the neighbours, and a far one, which is udp, to the rest.
//
// A look at the far link is a system call, so it is polled only while some peer is reached that way. Otherwise its
// interrupt line is left unmasked, and all that it does is watch the neighbours for silence.
import {
  type Ccp,
  type CcpListener,
  type Departure,
  type Hal,
  type Interrupts,
  NO_NEWS,
  OTHER_NEWS,
  type PacketMemory,
  type RxBuffer,
  type Transmitter,
} from "../../hal/mod.ts";
import type { UdpHal } from "../udp/mod.ts";
import type { Backlog } from "./backlog.ts";

/** So many looks at memory take about as long as one at the socket. */
const PEEKS_PER_FAR_LOOK = 128;

export interface NearHal extends Hal {
  readonly ccp: Ccp & {
    /** This node alone takes the peer for down, once it has had the peer's last packet. */
    declareDown(seat: number, departure: Departure): void;
  };
}

/** A neighbour's seat is its number on the near link. */
export interface Seating {
  /** As `Ccp.host`. */
  readonly host: number;
  /** Whether it is certain from the start that some nodes are not neighbours. */
  readonly spansHosts: boolean;
  /** Undefined for a member that is no neighbour. */
  seatOf(member: number): number | undefined;
  memberAt(seat: number): number;
  /** Whether the memory shows that a member with no seat has gone. */
  hasGone?(member: number): boolean;
  /** Their node ids. */
  neighbours(): number[];
  /** Called once the near link has closed. */
  leave(): void;
}

export class MixedCcp implements Ccp, Interrupts, RxBuffer {
  readonly nodeId: number;
  readonly nodeCount: number;
  readonly member: number | undefined;
  readonly host: number;
  readonly rxBuffer: RxBuffer | undefined;
  readonly pollable: boolean;
  readonly costlyLook: boolean;
  readonly byMicrotask: boolean | undefined;
  readonly #napNear: Interrupts["nap"];
  readonly #near: NearHal;
  readonly #far: UdpHal;
  readonly #nearRx: RxBuffer;
  readonly #seating: Seating;
  readonly #backlog: Backlog;
  /** The peers that are reached by the far link, and not down. */
  readonly #farPeers = new Set<number>();
  #pollsFar = true;
  #peeksUntilFarLook = PEEKS_PER_FAR_LOOK;
  #packetsByMemory = 0;
  /** The kernel's, during `receive`. */
  #listener!: CcpListener;
  #handler: (() => void) | undefined = undefined;

  /** `backlog` holds what the far link has reported already. */
  constructor(near: NearHal, far: UdpHal, seating: Seating, backlog: Backlog) {
    this.nodeId = far.ccp.nodeId;
    this.nodeCount = far.ccp.nodeCount;
    this.member = far.ccp.member;
    this.host = seating.host;
    this.rxBuffer = near.ccp.rxBuffer && this;
    this.pollable = near.interrupts.pollable && (far.interrupts.pollable || !seating.spansHosts);
    this.costlyLook = seating.spansHosts && far.interrupts.costlyLook === true;
    this.byMicrotask = near.interrupts.byMicrotask || far.interrupts.byMicrotask;
    this.#napNear = seating.spansHosts ? undefined : near.interrupts.nap?.bind(near.interrupts);
    this.#near = near;
    this.#far = far;
    this.#nearRx = near.ccp.rxBuffer!;
    this.#seating = seating;
    this.#backlog = backlog;
  }

  /** No one call of the OS waits for both a word of memory and a socket. */
  get nap(): Interrupts["nap"] {
    return this.#pollsFar ? undefined : this.#napNear;
  }

  get memory(): PacketMemory {
    return this.#nearRx.memory;
  }

  get from(): number {
    return this.#seating.memberAt(this.#nearRx.from);
  }

  transmitter(peer: number): Transmitter {
    // A neighbour gets one too, which sends nothing: the far link watches only the peers that it knows.
    const farTransmitter = this.#far.ccp.transmitter(peer);
    const seat = this.#seating.seatOf(peer);
    if (seat !== undefined) return this.#near.ccp.transmitter(seat);
    this.#farPeers.add(peer);
    this.#startPollingFar();
    return farTransmitter;
  }

  receive(listener: CcpListener): number {
    this.#listener = listener;
    return (this.#pollsFar ? this.#receiveFar() : 0) + this.#near.ccp.receive(this.#fromNear);
  }

  peek(): number {
    const at = this.#nearRx.peek();
    if (at !== NO_NEWS || !this.#pollsFar || --this.#peeksUntilFarLook > 0) return at;
    this.#peeksUntilFarLook = PEEKS_PER_FAR_LOOK;
    return OTHER_NEWS;
  }

  pop(): void {
    this.#packetsByMemory++;
    this.#nearRx.pop();
  }

  async flush(): Promise<void> {
    await Promise.all([this.#near.ccp.flush(), this.#far.ccp.flush()]);
  }

  async close(orderly: boolean): Promise<void> {
    this.mask();
    this.#far.interrupts.mask();
    await Promise.all([this.#far.ccp.close(orderly), this.#near.ccp.close(orderly).then(this.#seating.leave)]);
  }

  stats(): Record<string, unknown> {
    return {
      ...this.#near.ccp.stats(),
      ...this.#far.ccp.stats(),
      name: "mixed",
      neighbours: this.#seating.neighbours(),
      packetsByMemory: this.#packetsByMemory,
    };
  }

  unmask(handler: () => void): void {
    this.#handler = handler;
    this.#near.interrupts.unmask(this.#raise);
    if (this.#pollsFar) this.#far.interrupts.unmask(this.#raise);
  }

  mask(): void {
    this.#handler = undefined;
    this.#near.interrupts.mask();
    if (this.#pollsFar) this.#far.interrupts.mask();
  }

  keepAlive(on: boolean): void {
    this.#near.interrupts.keepAlive(on);
  }

  #receiveFar(): number {
    const replayed = this.#backlog.isEmpty ? 0 : this.#backlog.replay(this.#fromFar);
    const work = replayed + this.#far.ccp.receive(this.#fromFar);
    if (work > 0 || this.#farPeers.size > 0) return work;
    this.#pollsFar = false;
    this.#watchFar();
    return this.#backlog.isEmpty ? 0 : 1;
  }

  #startPollingFar(): void {
    if (this.#pollsFar) return;
    this.#pollsFar = true;
    if (this.#handler === undefined) this.#far.interrupts.mask();
    else this.#far.interrupts.unmask(this.#raise);
  }

  /** Keeps the far link going without the kernel, until that has news for it. */
  #watchFar(): void {
    this.#far.interrupts.unmask(this.#onFarInterrupt);
    while (this.#backlog.isEmpty && this.#far.ccp.receive(this.#backlog) > 0);
    if (!this.#backlog.isEmpty) this.#startPollingFar();
  }

  readonly #onFarInterrupt = (): void => {
    this.#watchFar();
    if (this.#pollsFar) this.#raise();
  };

  readonly #raise = (): void => {
    const handler = this.#handler;
    this.mask();
    handler?.();
  };

  readonly #fromNear: CcpListener = {
    packet: (seat, memory, offset, length) => {
      this.#packetsByMemory++;
      this.#listener.packet(this.#seating.memberAt(seat), memory, offset, length);
    },
    room: (seat) => this.#listener.room(this.#seating.memberAt(seat)),
    down: (seat, departure) => {
      const peer = this.#seating.memberAt(seat);
      // Or the far link would wait out its silence. Node 0 is sure to hear a goodbye, and must, to tell others of it.
      if (!departure.orderly || this.nodeId !== 0) this.#far.declareDown(peer, departure.reason);
      this.#listener.down(peer, departure);
    },
  };

  readonly #fromFar: CcpListener = {
    packet: (from, memory, offset, length) => this.#listener.packet(from, memory, offset, length),
    room: (peer) => this.#listener.room(peer),
    down: (peer, departure) => {
      const seat = this.#seating.seatOf(peer);
      if (seat !== undefined) {
        this.#near.ccp.declareDown(seat, departure);
      } else {
        // It may have been a neighbour until its place changed hands, and have left packets in the memory.
        if (this.#seating.hasGone?.(peer)) this.#near.ccp.receive(this.#fromNear);
        this.#listener.down(peer, departure);
      }
      this.#farPeers.delete(peer);
    },
  };
}
