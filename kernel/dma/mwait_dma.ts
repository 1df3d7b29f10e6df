// Sections 7.4 and 7.6, mwaitDma: pairs offered buffers with senders, and wakes the caller when all has landed.
// The chapter's physical address is a key and an offset, both checked on every packet.
import { NO_TICKET, type PacketMemory } from "../../hal/mod.ts";
import type { WaitOptions } from "../api.ts";
import type { Core } from "../core.ts";
import { OFFERS_AHEAD_MAX } from "../limits.ts";
import type { Peer } from "../packets/peer.ts";
import { packetsFor, PacketType } from "../packets/system_header.ts";
import type { Inflow, Mailbox } from "../ports/mailbox.ts";
import type { InflowTable } from "../receive/inflow_table.ts";
import type { Fetch, Stalls } from "../receive/stalls.ts";
import { checkOptions, viewBytes } from "../support/arguments.ts";
import { copyOut, isIntact } from "../support/bytes.ts";
import { type Wait, type Waiter, WaitList } from "../support/wait.ts";
import type { Copy, CopyEngine, CopyResult, Landing } from "./copy_engine.ts";
import { misfit, NO_KEY } from "./msend_dma.ts";

const KEY_MAX = 2 ** 31 - 1;

type Landed = { from: number; length: number };

/** A sender's wish to transfer. */
class Transfer implements Landing {
  /** While it is paired with a buffer: which, how much has landed, and its copy or else its key. */
  target: Target | undefined = undefined;
  landed = 0;
  copy: Copy | undefined = undefined;
  key = NO_KEY;
  fetch: Fetch | undefined = undefined;
  /** Its packets have stopped coming, so it gives its buffer up to a sender that is ready. */
  isStalled = false;
  /** It starts from the top after that, so it is given longer each time. */
  patienceTicks = 1;

  constructor(readonly inflow: Inflow, readonly token: number, readonly length: number, public ticket: number) {}

  get bytes(): Uint8Array | undefined {
    return this.target?.into;
  }
}

/** An offered buffer. It stays in its port's line while it is paired, and so keeps its place if the sender gives up. */
class Target implements Waiter {
  wait!: Wait<Landed, Target>;
  transfer: Transfer | undefined = undefined;

  constructor(readonly port: DmaPort, readonly into: Uint8Array, readonly onWithdrawn: (transfer: Transfer) => void) {}

  describe(): string {
    return `mwaitDma on ${this.port.mailbox.describe()}`;
  }

  explainTimeout(): string | undefined {
    const node = (this.transfer ?? this.port.waiting.at(0))?.inflow.peer.id;
    return node === undefined ? undefined : `node ${node} has a transfer for it, but has not sent all of it yet`;
  }

  withdraw(): undefined {
    if (this.transfer !== undefined) this.onWithdrawn(this.transfer);
  }
}

interface DmaPort {
  readonly mailbox: Mailbox;
  readonly targets: WaitList<Landed, Target>;
  /** The transfers of each sender, in order. */
  readonly bySender: Map<Inflow, Transfer[]>;
  /** The first of each sender's, unless it is paired. */
  readonly waiting: Transfer[];
  readonly pair: () => void;
}

/** The methods that take a packet's fields return false if it is malformed. */
export class MwaitDma {
  readonly #ports = new WeakMap<Mailbox, DmaPort>();
  readonly #byKey = new Map<number, Transfer>();
  #lastKey = NO_KEY;

  constructor(
    private readonly core: Core,
    private readonly inflowTable: InflowTable,
    private readonly copyEngine: CopyEngine,
    private readonly stalls: Stalls,
  ) {}

  /** Throws what the call should reject with. */
  wait(mailbox: Mailbox, into: ArrayBufferView, options?: WaitOptions): Promise<Landed> {
    const bytes = viewBytes("mwaitDma", into);
    checkOptions("mwaitDma", options);
    const port = this.#portOf(mailbox), target = new Target(port, bytes, this.#onWithdrawn);
    port.targets.push(target.wait = this.core.waitTable.begin(target, mailbox.role, options));
    this.#pair(port);
    return target.wait.promise;
  }

  /** The `mwaitDma` calls that wait on a port. */
  targetsOf(mailbox: Mailbox): WaitList<Landed, Waiter> | undefined {
    return this.#ports.get(mailbox)?.targets;
  }

  request(peer: Peer, serial: number, token: number, length: number, ticket: number): boolean {
    const inflow = this.inflowTable.open(peer, serial);
    if (inflow === undefined) return true;
    const port = this.#portOf(inflow.mailbox), transfers = port.bySender.get(inflow) ?? [];
    if (length < 0 || transfers.length === OFFERS_AHEAD_MAX) return false;
    port.bySender.set(inflow, transfers);
    if (transfers.push(new Transfer(inflow, token, length, length === 0 ? NO_TICKET : ticket)) > 1) return true;
    port.waiting.push(transfers[0]);
    this.#pair(port);
    return true;
  }

  data(peer: Peer, key: number, start: number, from: PacketMemory, offset: number, bodyBytes: number): boolean {
    const transfer = this.#byKey.get(key), { counters, waitTable } = this.core;
    if (transfer?.inflow.peer !== peer) {
      counters.drops.withdrawnDma++;
      return true;
    }
    if (start !== transfer.landed || start + bodyBytes > transfer.length) return false;
    const { into, wait } = transfer.target!;
    if (!isIntact(into, transfer.length)) {
      waitTable.failDetached(wait);
      return true;
    }
    copyOut(into, start, from, offset, bodyBytes);
    // In packets of the usual size, also where the link carries longer ones.
    counters.dmaPackets += packetsFor(start + bodyBytes) - (start === 0 ? 0 : packetsFor(start));
    transfer.isStalled = false;
    transfer.landed += bodyBytes;
    if (transfer.landed === transfer.length) this.#complete(transfer);
    return true;
  }

  /** The sender has given up one transfer, or without a token all. A buffer that it had is on offer again. */
  cancel(inflow: Inflow, token?: number): void {
    const port = this.#ports.get(inflow.mailbox), transfers = port?.bySender.get(inflow);
    if (transfers === undefined) return;
    for (const transfer of transfers.toReversed()) {
      if (token === undefined || token === transfer.token) {
        this.#remove(port!, transfer);
      }
    }
    this.#pair(port!);
  }

  #portOf(mailbox: Mailbox): DmaPort {
    const known = this.#ports.get(mailbox);
    if (known !== undefined) return known;
    const pair = (): void => this.#pair(port);
    const port: DmaPort = { mailbox, targets: new WaitList(), bySender: new Map(), waiting: [], pair };
    this.#ports.set(mailbox, port);
    return port;
  }

  #pair(port: DmaPort): void {
    while (port.waiting.length > 0 && !port.mailbox.deleted) {
      const target = nextTarget(port);
      const index = target === undefined ? -1 : port.waiting.findIndex((waiting) => this.#isReady(port, waiting));
      if (target === undefined || index < 0) return;
      const transfer = port.waiting[index], { inflow: { peer }, token, length } = transfer;
      if (length > target.into.length) {
        this.#remove(port, transfer);
        peer.notify(PacketType.DmaTooLarge, 0, token, target.into.length);
        this.core.waitTable.fail(target.wait, "too-large", misfit(length, target.into.length), length);
        continue;
      }
      port.waiting.splice(index, 1);
      if (target.transfer !== undefined) {
        target.transfer.patienceTicks *= 2;
        this.#requeue(port, target.transfer);
      }
      this.#start(transfer, target);
    }
  }

  /** If not, the port is paired again when it is. */
  #isReady(port: DmaPort, { ticket, inflow: { peer } }: Transfer): boolean {
    if (ticket !== NO_TICKET || !this.stalls.isBusy(peer)) return true;
    this.stalls.probe(peer, port.pair);
    return false;
  }

  #start(transfer: Transfer, target: Target): void {
    const { inflow: { peer }, ticket, token } = transfer;
    transfer.target = target;
    target.transfer = transfer;
    transfer.landed = 0;
    if (ticket !== NO_TICKET) {
      transfer.copy = this.copyEngine.start(peer, ticket, transfer, (result) => this.#copied(transfer, result));
      return;
    }
    do this.#lastKey = (this.#lastKey % KEY_MAX) + 1; while (this.#byKey.has(this.#lastKey));
    this.#byKey.set(transfer.key = this.#lastKey, transfer);
    peer.notify(PacketType.DmaAddress, transfer.key, token);
    this.#watch(transfer, target.port);
  }

  #watch(transfer: Transfer, port: DmaPort): void {
    const { key } = transfer;
    transfer.isStalled = false;
    transfer.fetch = this.stalls.watch(() => transfer.landed, () => {
      transfer.isStalled = true;
      this.stalls.probe(transfer.inflow.peer, () => {
        if (transfer.key === key) this.#watch(transfer, port);
      });
      for (const { inflow, ticket } of port.waiting) if (ticket === NO_TICKET) this.stalls.probe(inflow.peer);
      this.#pair(port);
    }, transfer.patienceTicks);
  }

  #copied(transfer: Transfer, result: CopyResult): void {
    const target = transfer.target!;
    if (result === "detached") return this.core.waitTable.failDetached(target.wait);
    if (result === "withdrawn") return this.cancel(transfer.inflow, transfer.token);
    if (result === "refused") {
      transfer.ticket = NO_TICKET;
      return this.#start(transfer, target);
    }
    this.core.counters.dmaSingleCopies++;
    this.#complete(transfer);
  }

  #complete(transfer: Transfer): void {
    const { inflow: { peer, port: id }, token, length } = transfer, { port, wait } = transfer.target!;
    peer.notify(PacketType.DmaDone, 0, token);
    this.#remove(port, transfer);
    this.core.tracer?.arrived("dma", peer.id, id, token, length);
    this.core.waitTable.resolve(wait, { from: peer.id, length });
    this.#pair(port);
  }

  readonly #onWithdrawn = (transfer: Transfer): void => {
    const { port } = transfer.target!;
    this.#requeue(port, transfer);
    this.#pair(port);
  };

  /** The transfer has lost its buffer, and is first in line for the next one. */
  #requeue(port: DmaPort, transfer: Transfer): void {
    if (transfer.key !== NO_KEY) transfer.inflow.peer.notify(PacketType.DmaAddress, NO_KEY, transfer.token);
    this.#unpair(transfer);
    port.waiting.unshift(transfer);
  }

  #remove({ bySender, waiting }: DmaPort, transfer: Transfer): void {
    const transfers = bySender.get(transfer.inflow)!, index = transfers.indexOf(transfer);
    transfers.splice(index, 1);
    if (index > 0) return;
    if (transfer.target === undefined) waiting.splice(waiting.indexOf(transfer), 1);
    else this.#unpair(transfer);
    if (transfers.length > 0) waiting.push(transfers[0]);
    else bySender.delete(transfer.inflow);
  }

  #unpair(transfer: Transfer): void {
    this.#byKey.delete(transfer.key);
    transfer.copy?.cancel();
    transfer.fetch?.end();
    transfer.target!.transfer = transfer.target = undefined;
    transfer.key = NO_KEY;
    transfer.isStalled = false;
  }
}

/** The first buffer that is free, or else the first whose sender has stalled. */
function nextTarget({ targets }: DmaPort): Target | undefined {
  let stalled: Target | undefined;
  for (let wait = targets.first; wait !== undefined; wait = wait.next) {
    const { transfer } = wait.waiter;
    if (transfer === undefined) return wait.waiter;
    if (transfer.isStalled) stalled ??= wait.waiter;
  }
  return stalled;
}
