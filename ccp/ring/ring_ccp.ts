// The ring emulator's CCP, for threads and for processes alike.
//
// A node polls only the rings that have been busy, so idle peers cost it nothing. The writer of any other ring sets
// its bit in the node's block and rings the doorbell, and pays for a wake-up only if the node is asleep.
import {
  type Ccp,
  type CcpListener,
  type Departure,
  NO_NEWS,
  OTHER_NEWS,
  type PacketMemory,
  type RxBuffer,
  type Transmitter,
} from "../../hal/mod.ts";
import { NOWHERE } from "../departures.ts";
import type { Board } from "./board.ts";
import { Doorbell } from "./doorbell.ts";
import { Bell, DOORBELL, nodeBlock, NodeState, PENDING } from "./layout.ts";
import { RingReader, RingWriter } from "./ring.ts";

/** A ring that has been empty this many times, while another was not, is no longer polled. */
const EMPTY_POLLS_MAX = 4096;

/** A node's dealings with one place. */
class Contact {
  reader: RingReader | undefined = undefined;
  writer: RingWriter | undefined = undefined;
  /** The latest holder whose end the listener has heard of. */
  lastDown = -1;
  /** Members that are not there, and that the listener has yet to hear of. */
  missing: number[] = [];
  /** A holder that this node alone has given up on. */
  verdict: { readonly member: number; readonly departure: Departure } | undefined = undefined;
}

export class RingCcp implements Ccp, RxBuffer {
  readonly nodeId: number;
  readonly nodeCount: number;
  readonly member: number | undefined;
  readonly host = 0;
  readonly rxBuffer: RxBuffer = this;
  readonly doorbell: Doorbell;
  memory: PacketMemory = NOWHERE.memory;
  from = -1;
  readonly #name: string;
  readonly #release: (() => void) | undefined;
  readonly #board: Board;
  readonly #member: number;
  readonly #words: Int32Array;
  readonly #block: number;
  readonly #contacts = new Map<number, Contact>();
  readonly #watched: RingReader[] = [];
  readonly #blocked: RingWriter[] = [];
  /** The index in `#watched` of the ring that `peek` looked at last. */
  #turn = 0;

  /** `release` frees the memory, once nothing of this node can touch it. */
  constructor(name: string, board: Board, member: number, release?: () => void) {
    this.nodeId = board.placeOf(member);
    this.nodeCount = board.nodeCount;
    this.member = board.isOpen ? member : undefined;
    this.doorbell = new Doorbell(board, this.nodeId, this.#askForSignals);
    this.#name = name;
    this.#release = release;
    this.#board = board;
    this.#member = member;
    this.#words = board.words;
    this.#block = nodeBlock(this.nodeId);
  }

  transmitter(peer: number): Transmitter {
    const place = this.#board.placeOf(peer), contact = this.#contactAt(place);
    const last = contact.writer;
    if (last?.peer === peer) return last;
    if (peer <= contact.lastDown || !this.#board.isUp(peer)) {
      if (peer !== contact.lastDown) this.#noteMissing(contact, peer);
      return NOWHERE;
    }
    if (last !== undefined) this.#noteMissing(contact, last.peer);
    this.#retireWriter(contact);
    return contact.writer = new RingWriter(this.#board, this.#member, peer, this.#onBlocked);
  }

  receive(listener: CcpListener): number {
    // A plain load: `#answerBell` orders what follows, and a look after `unmask` comes after its atomic.
    let work = this.#words[this.#block + DOORBELL] === Bell.Rung ? this.#answerBell(listener) : 0;
    const watched = this.#watched;
    for (let i = watched.length - 1; i >= 0; i--) {
      const reader = watched[i];
      const count = reader.drain(listener);
      work += count;
      if (count > 0) reader.emptyPolls = 0;
      else if (watched.length > 1 && ++reader.emptyPolls > EMPTY_POLLS_MAX) watched.splice(i, 1)[0].unwatch();
    }
    return this.#blocked.length === 0 ? work : work + this.#reportRoom(listener);
  }

  peek(): number {
    if (this.#words[this.#block + DOORBELL] !== Bell.Awake) return OTHER_NEWS;
    if (this.#blocked.length > 0 && this.#blocked.some(hasRoom)) return OTHER_NEWS;
    const watched = this.#watched;
    for (let left = watched.length; left > 0; left--) {
      if (++this.#turn >= watched.length) this.#turn = 0;
      const reader = watched[this.#turn];
      if (!reader.hasPacket()) continue;
      if (this.from !== reader.peer) {
        this.from = reader.peer;
        this.memory = reader.memory;
      }
      return reader.next;
    }
    return NO_NEWS;
  }

  pop(): void {
    const reader = this.#watched[this.#turn];
    reader.emptyPolls = 0;
    reader.pop();
  }

  /** For a peer that another link has found dead. If the board knows how it ended, that stands. */
  declareDown(peer: number, departure: Departure): void {
    const contact = this.#contactAt(this.#board.placeOf(peer));
    if (peer <= contact.lastDown) return;
    if (this.#board.isUp(peer)) contact.verdict = { member: peer, departure };
    this.#noteMissing(contact, peer);
  }

  /** What is in a ring outlives its writer. */
  flush(): Promise<void> {
    return Promise.resolve();
  }

  async close(orderly: boolean): Promise<void> {
    // This rings the node's own bell too.
    this.#board.markDown(this.#member, orderly ? NodeState.Left : NodeState.Failed);
    await this.doorbell.close();
    this.#release?.();
  }

  stats(): Record<string, unknown> {
    return { name: this.#name, wakeUps: this.#board.wakeUps };
  }

  readonly #askForSignals = (): void => {
    while (this.#watched.length > 0) this.#watched.pop()!.unwatch();
    for (const writer of this.#blocked) {
      writer.askForRoom();
      if (writer.hasRoom()) this.#board.signal(this.nodeId, this.nodeId);
    }
  };

  readonly #onBlocked = (writer: RingWriter): void => {
    writer.isBlocked = true;
    this.#blocked.push(writer);
    // A node that is awake polls for room. One that is asleep has not asked for it, so it must get up and do so.
    if (this.doorbell.isUnmasked) this.#board.signal(this.nodeId, this.nodeId);
  };

  #contactAt(place: number): Contact {
    let contact = this.#contacts.get(place);
    if (contact === undefined) this.#contacts.set(place, contact = new Contact());
    return contact;
  }

  #noteMissing(contact: Contact, member: number): void {
    contact.missing.push(member);
    this.#board.signal(this.#board.placeOf(member), this.nodeId);
  }

  #retireWriter(contact: Contact): void {
    contact.writer?.retire();
    remove(this.#blocked, contact.writer);
    contact.writer = undefined;
  }

  /** The bell is cleared before the bits are read, so a bit that is set meanwhile rings it again. */
  #answerBell(listener: CcpListener): number {
    const words = this.#words;
    Atomics.store(words, this.#block + DOORBELL, Bell.Awake);
    for (let i = 0; i * 32 < this.nodeCount; i++) {
      for (let bits = Atomics.exchange(words, this.#block + PENDING + i, 0); bits !== 0; bits &= bits - 1) {
        this.#attend(i * 32 + 31 - Math.clz32(bits & -bits), listener);
      }
    }
    return 1;
  }

  #attend(place: number, listener: CcpListener): void {
    const contact = this.#contactAt(place);
    // Read before the ring, so that all that a member which has gone ever sent is in the ring by then.
    const seenNotGone = this.#board.firstNotGone(place);
    const reader = contact.reader ??= RingReader.open(this.#board, place, this.#member);
    const afterVerdict = contact.verdict === undefined ? 0 : contact.verdict.member + this.nodeCount;
    const firstNotGone = Math.max(seenNotGone, reader?.peer ?? 0, afterVerdict);
    if (reader?.peer === firstNotGone && !reader.isWatched) {
      reader.watch();
      this.#watched.push(reader);
    }
    // In a closed machine, even a node that has had no dealings with the one that ended hears of it.
    const bystander = this.#board.isOpen || place === this.nodeId ? undefined : place;
    for (const member of [reader?.peer, contact.writer?.peer, bystander]) {
      if (member !== undefined && member > contact.lastDown && member < firstNotGone) contact.missing.push(member);
    }
    if (contact.missing.length > 0) this.#reportMissing(contact, firstNotGone, listener);
    if (reader === undefined || reader.peer === firstNotGone) return;
    remove(this.#watched, reader);
    contact.reader = undefined;
    reader.release();
  }

  /** Oldest first, and each after its last packet. */
  #reportMissing(contact: Contact, firstNotGone: number, listener: CcpListener): void {
    const { reader, verdict } = contact;
    for (const member of [...new Set(contact.missing)].sort((a, b) => a - b)) {
      if (member === reader?.peer && member > contact.lastDown) reader.drainAll(listener);
      if (member === contact.writer?.peer) this.#retireWriter(contact);
      if (member < firstNotGone) contact.lastDown = Math.max(contact.lastDown, member);
      contact.missing = contact.missing.filter((other) => other !== member);
      const isVerdict = member === verdict?.member && this.#board.isUp(member);
      listener.down(member, isVerdict ? verdict.departure : this.#board.departureOf(member));
    }
  }

  #reportRoom(listener: CcpListener): number {
    let count = 0;
    // No more than are blocked now, because a writer that fills its ring again goes back on the end.
    for (let left = this.#blocked.length; left > 0; left--) {
      const index = this.#blocked.findIndex(hasRoom);
      if (index < 0) break;
      const [writer] = this.#blocked.splice(index, 1);
      writer.isBlocked = false;
      listener.room(writer.peer);
      count++;
    }
    return count;
  }
}

function hasRoom(writer: RingWriter): boolean {
  return writer.hasRoom();
}

function remove<T>(items: T[], item: T | undefined): void {
  const index = items.indexOf(item!);
  if (index >= 0) items.splice(index, 1);
}
