// Section 7.4, block receive: takes a queued message or posts a receive, and acknowledges synchronous messages.
import type { Message, ReceiveOptions } from "../api.ts";
import { checkOptions, viewBytes } from "../support/arguments.ts";
import type { Core } from "../core.ts";
import type { Lender } from "../packets/credit.ts";
import { ParasError } from "../errors.ts";
import { PORT_BUFFER_PACKETS } from "../limits.ts";
import type { Letter, Mailbox, Station } from "../ports/mailbox.ts";
import { acceptMessage } from "./message.ts";
import type { Puller } from "./offers.ts";
import { Shortcut } from "./shortcut.ts";
import { packetsFor, PacketType } from "../packets/system_header.ts";
import type { Role, Wait, Waiter } from "../support/wait.ts";

/** How long a receive with `timeout: 0` waits for a held message that makes no progress. */
const HELD_GRACE_MS = 1000;

/** A posted receive. */
export class Receive implements Waiter {
  readonly station: Station;
  readonly into: Uint8Array | undefined;
  readonly wait: Wait<Message, Receive>;
  /** The message that is arriving for it. */
  letter: Letter | undefined = undefined;
  /** With `timeout: 0`, how much of that had landed when the grace last ran out. */
  graceLanded: number | undefined = undefined;

  constructor(core: Core, station: Station, role: Role, options: ReceiveOptions | undefined) {
    this.station = station;
    this.into = options?.into && viewBytes("blockReceive", options.into);
    this.wait = core.waits.begin(this, role, options);
  }

  describe(): string {
    return `blockReceive on ${this.station.describe()}`;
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
    // A buffer that has been transferred away took the first bytes with it; `Arrivals` sees that and drops the rest.
    const isIntact = this.into.length >= letter.length;
    letter.bytes = new Uint8Array(isIntact ? letter.length : 0);
    if (isIntact) letter.bytes.set(this.into.subarray(0, letter.landed));
  }
}

export class Receives {
  readonly #core: Core;
  readonly #lender: Lender;
  readonly #puller: Puller;
  readonly #shortcut: Shortcut | undefined;

  constructor(core: Core, lender: Lender, puller: Puller) {
    this.#core = core;
    this.#lender = lender;
    this.#puller = puller;
    const { rxBuffer } = core.hal.ccp;
    this.#shortcut = rxBuffer && new Shortcut(core, lender, rxBuffer);
  }

  /** Throws what the call should reject with. */
  blockReceive(station: Station, role: Role, options: ReceiveOptions | undefined): Promise<Message> {
    const into = options === undefined ? undefined : checkReceiveOptions(options);
    if (options?.timeout === 0 && station.readyCount === 0) this.#core.receiverThread.look();
    const mailbox = station.nextReady();
    const message = mailbox !== undefined
      ? this.#takeQueued(station, mailbox, into)
      : station.isBare
      ? this.#shortcut?.take(station as Mailbox, into)
      : undefined;
    return message === undefined ? this.#post(station, role, options) : this.#core.pacer.resolved(message);
  }

  takeIfQueued(mailbox: Mailbox): Message | undefined {
    return mailbox.readyCount === 0 ? undefined : this.#takeQueued(mailbox, mailbox, undefined);
  }

  poll(station: Station): number {
    this.#core.receiverThread.look();
    return station.readyCount + station.heldCount;
  }

  /** The posted receive that gets a message of this length. Those ahead of it that are too small fail. */
  match(mailbox: Mailbox, length: number): Receive | undefined {
    for (let receive = mailbox.nextReceive(); receive !== undefined; receive = mailbox.nextReceive()) {
      if (receive.into === undefined || receive.into.length >= length) return receive;
      this.#core.waits.fail(receive.wait, "too-large", misfit(length, receive.into), length);
    }
    return undefined;
  }

  /** Queues a whole message, and tells its sender to stop if that fills its share of the port. */
  enqueue(letter: Letter): void {
    const inflow = letter.inflow;
    inflow.mailbox.push(letter);
    inflow.queuedPackets += packetsFor(letter.length);
    if (inflow.queuedPackets >= PORT_BUFFER_PACKETS && !inflow.stopped) {
      inflow.stopped = true;
      inflow.peer.notify(PacketType.Stop, inflow.mailbox.serial);
    }
  }

  /** Gives a port's queued messages to the receives that are posted for it. */
  flush(mailbox: Mailbox): void {
    while (mailbox.letters.size > 0) {
      const receive = this.match(mailbox, mailbox.letters.first!.length);
      if (receive === undefined) return;
      receive.releaseLetter();
      this.#core.waits.resolve(receive.wait, this.#take(mailbox, receive.into));
    }
  }

  freePackets(letter: Letter): void {
    if (letter.bytes === undefined) {
      this.#lender.putPackets(letter.inflow.account, letter.firstPacket, packetsFor(letter.length));
    }
  }

  #takeQueued(station: Station, mailbox: Mailbox, into: Uint8Array | undefined): Message {
    const { length } = mailbox.letters.first!;
    if (into !== undefined && into.length < length) throw tooSmall(station, length, into);
    const message = this.#take(mailbox, into);
    if (station.heldCount > 0) this.#puller.fetchAhead(station, mailbox);
    return message;
  }

  #post(station: Station, role: Role, options: ReceiveOptions | undefined): Promise<Message> {
    const isPoll = options?.timeout === 0;
    if (isPoll && station.heldCount <= station.posted.size) throw nothingWaits(station);
    const receive = new Receive(this.#core, station, role, isPoll ? { ...options, timeout: HELD_GRACE_MS } : options);
    if (isPoll) receive.graceLanded = 0;
    station.posted.push(receive.wait);
    if (station.heldCount > 0) this.#puller.serve(station);
    return receive.wait.promise;
  }

  #take(mailbox: Mailbox, into: Uint8Array | undefined): Message {
    const { slab, pool } = this.#core;
    const letter = mailbox.shift();
    const { inflow, length } = letter;
    let bytes = into ?? letter.bytes;
    let offset = 0;
    if (bytes === undefined) {
      offset = slab.carve(length);
      bytes = slab.bytes;
    }
    if (letter.bytes === undefined) pool.read(letter.firstPacket, bytes, offset, length);
    else if (into !== undefined) into.set(letter.bytes);
    const message = acceptMessage(inflow, letter.kind, letter.token, bytes, offset, length);
    this.freePackets(letter);

    inflow.queuedPackets -= packetsFor(length);
    if (inflow.stopped && inflow.queuedPackets <= PORT_BUFFER_PACKETS / 2) {
      inflow.stopped = false;
      inflow.peer.notify(PacketType.Resume, mailbox.serial);
    }
    if (inflow.offer !== 0) this.#puller.consider(inflow);
    return message;
  }
}

function checkReceiveOptions(options: ReceiveOptions): Uint8Array | undefined {
  checkOptions("blockReceive", options);
  const into = options.into;
  return into === undefined ? into : viewBytes("blockReceive", into, "into to be a typed array or DataView");
}

function tooSmall(station: Station, length: number, into: Uint8Array): ParasError {
  const problem = `Cannot blockReceive on ${station.describe()}: ${misfit(length, into)}`;
  return new ParasError("too-large", problem, { length });
}

function nothingWaits(station: Station): ParasError {
  return new ParasError("timeout", `Cannot blockReceive on ${station.describe()}: no message is waiting`);
}

function misfit(length: number, into: Uint8Array): string {
  return `the message is ${length} bytes long, and the buffer holds ${into.length}`;
}
