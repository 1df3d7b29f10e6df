// The corners of the ring emulator that the conformance suite cannot know of. One thread plays both ends, step by step.
import { assert, assertEquals, assertGreater, assertThrows } from "@std/assert";
import { CONTENT_BYTES_MAX, LENGTH_OFFSET, NO_NEWS, NO_TICKET, OTHER_NEWS } from "../../hal/mod.ts";
import { content, Probe } from "../../hal/probe.ts";
import { Board, type BoardFormat, type Commit, type Sleeper } from "./board.ts";
import { machineBytes, NodeState, PIN_COUNT, RING_BYTES, ringByteOffset } from "./layout.ts";
import { ringHal, type RingOptions } from "./ring_hal.ts";

const FULL = content(0, CONTENT_BYTES_MAX);
const NOTICE = content(0, 16);

/** A machine whose nodes act only when told. What `whileNapping` does happens during each nap. */
function stage(nodeCount: number, format?: BoardFormat, commit?: Commit) {
  const memory = new SharedArrayBuffer(machineBytes(nodeCount));
  Board.format(memory, nodeCount, format);
  const hooks = { whileNapping: () => {} };
  const sleeper: Sleeper = {
    sleep: () => new Promise(() => {}),
    block: () => hooks.whileNapping(),
    wake() {},
    keepAlive() {},
  };
  const board = new Board(memory, sleeper, commit);
  const seat = (member: number, options?: Partial<RingOptions>) =>
    new Probe(ringHal(board, member, { name: "ring", ...options }));
  return { board, hooks, seat };
}

function drain(probe: Probe): void {
  while (probe.hal.ccp.receive(probe) > 0);
}

/** Takes the next packet as a receive call does. */
function take(probe: Probe): boolean {
  const rx = probe.hal.ccp.rxBuffer!, at = rx.peek();
  if (at < 0) return false;
  probe.packet(rx.from, rx.memory, at, rx.memory.words[(at + LENGTH_OFFSET) >> 2]);
  rx.pop();
  return true;
}

/** A pair whose ring is being polled. */
function pair(format?: BoardFormat) {
  const staged = stage(2, format), a = staged.seat(0), b = staged.seat(1);
  a.trySend(1, NOTICE);
  drain(b);
  b.packets.length = 0;
  return { ...staged, a, b };
}

Deno.test("a receiver that computes takes 64 full packets with notices among them, wherever the ring stands", () => {
  const { a, b } = pair();
  b.packet = () => {};
  for (let round = 0; round < 300; round++) {
    for (let i = 0; i < round % 11; i++) a.trySend(1, FULL.subarray(0, round * 37 % CONTENT_BYTES_MAX));
    drain(b);
    assertGreater(a.hal.ccp.transmitter(1).freePackets!(), 64);
    for (let i = 0; i < 64; i++) assert(a.trySend(1, FULL) && (i % 2 > 0 || a.trySend(1, NOTICE)), `${round}: ${i}`);
    drain(b);
  }
});

Deno.test("thousands of short packets fit in a ring", () => {
  const { a } = pair();
  let count = 0;
  while (a.trySend(1, NOTICE)) count++;
  assertGreater(count, 2200);
});

Deno.test("old payload never passes for a ready flag", () => {
  for (const firstCount of [0, -100]) {
    const { a, b } = pair({ firstCount });
    // Every word of a lap's payload is the serial number of a packet of the next lap, in which each line starts one.
    const forged = new Uint8Array(new Int32Array(CONTENT_BYTES_MAX / 4).fill(firstCount + 150).buffer);
    for (let sent = 1; sent <= 300; sent++) {
      assert(a.trySend(1, sent <= 72 ? forged : NOTICE));
      drain(b);
      assertEquals(b.packets.length, sent);
    }
  }
});

Deno.test("a packet appears whole, and by an atomic store", () => {
  const { a, b } = pair(), { store } = Atomics;
  const seen: boolean[] = [];
  Atomics.store = (words: never, index: number, value: never): never => {
    seen.push(take(b));
    store(words, index, value);
    return seen.push(take(b)) as never;
  };
  try {
    a.trySend(1, NOTICE);
  } finally {
    Atomics.store = store;
  }
  assertEquals([seen, b.packets], [[false, true], [{ from: 0, content: NOTICE }]]);
});

Deno.test("a writer on the heels of its reader overwrites nothing, and has the room that it says", () => {
  const { a, b } = pair();
  const transmitter = a.hal.ccp.transmitter(1);
  const lengthOf = (serial: number) => [serial * 7 % 200, CONTENT_BYTES_MAX, serial * 131 % 2041][(serial >> 7) % 3];
  const bytes = new Uint8Array(CONTENT_BYTES_MAX);
  let sent = 0, received = 0;
  while (received < 20_000) {
    for (let free = transmitter.freePackets!(); a.trySend(1, bytes.fill(sent).subarray(0, lengthOf(sent))); sent++) {
      assert(free > 0);
      free = transmitter.freePackets!();
    }
    assertEquals(transmitter.freePackets!(), 0);
    assert(take(b));
    const { content } = b.packets.pop()!;
    assert(content.length === lengthOf(received) && content.every((byte) => byte === (received & 255)), `${received}`);
    received++;
  }
});

Deno.test("senders take turns at the head of the FIFO, each with its own memory", () => {
  const { seat } = stage(3), [a, b, c] = [0, 1, 2].map((node) => seat(node));
  for (const sender of [a, b]) sender.trySend(2, Uint8Array.of(sender.member));
  assertEquals(c.hal.ccp.rxBuffer!.peek(), OTHER_NEWS);
  drain(c);
  c.packets.length = 0;
  for (const sender of [a, a, b, b]) sender.trySend(2, Uint8Array.of(sender.member));
  while (take(c));
  assert(["0101", "1010"].includes(c.packets.map(({ from }) => from).join("")));
  assert(c.packets.every(({ from, content }) => content[0] === from));
});

Deno.test("a look at the FIFO tells of room, but not of a ring that is still full", () => {
  const { a, b } = pair();
  while (a.trySend(1, FULL));
  assertEquals(a.hal.ccp.rxBuffer!.peek(), NO_NEWS);
  drain(b);
  assertEquals(a.hal.ccp.rxBuffer!.peek(), OTHER_NEWS);
  drain(a);
  assertEquals([a.rooms, a.hal.ccp.rxBuffer!.peek()], [1, NO_NEWS]);
});

Deno.test("a packet or room wakes a napping node, and only a node that rests", () => {
  const { a, b, board, hooks } = pair();
  a.trySend(1, NOTICE);
  drain(b);
  assertEquals(board.wakeUps, 0);
  hooks.whileNapping = () => a.trySend(1, NOTICE);
  b.hal.interrupts.nap!(1);
  assertEquals(board.wakeUps, 1);

  while (a.trySend(1, FULL));
  hooks.whileNapping = () => drain(b);
  a.hal.interrupts.nap!(1);
  drain(a);
  assertEquals([board.wakeUps, a.rooms], [2, 1]);

  hooks.whileNapping = () => {};
  b.hal.interrupts.nap!(1);
  assertEquals(b.hal.ccp.rxBuffer!.peek(), NO_NEWS);
  a.trySend(1, NOTICE);
  assertEquals(board.wakeUps, 2);
});

Deno.test("a packet or room that came unannounced, just before, forestalls a nap", () => {
  const { a, b, hooks } = pair();
  hooks.whileNapping = () => assert(false, "the node napped");
  while (a.trySend(1, FULL));
  b.hal.interrupts.nap!(1);
  drain(b);
  a.hal.interrupts.nap!(1);
});

Deno.test("a ring that is no longer polled, as another is busier, is still heard", () => {
  const { seat } = stage(3), [a, b, c] = [0, 1, 2].map((node) => seat(node));
  a.trySend(2, NOTICE);
  for (let i = 0; i < 5000; i++) {
    b.trySend(2, NOTICE);
    drain(c);
  }
  a.trySend(2, NOTICE);
  assertEquals(c.hal.ccp.rxBuffer!.peek(), OTHER_NEWS);
  drain(c);
  assertEquals(c.packets.filter(({ from }) => from === 0).length, 2);
});

Deno.test("all that a failed node sent comes before the news of it, however much", () => {
  const { a, b, board } = pair();
  let count = 0;
  while (a.trySend(1, NOTICE)) count++;
  board.markDown(0, NodeState.Failed);
  drain(b);
  a.trySend(1, NOTICE);
  board.markDown(0, NodeState.Failed);
  drain(b);
  assertEquals([b.packets.length, b.downs.map((down) => down.afterPackets)], [count, [count]]);
});

Deno.test("a node can give up on a peer that the others still hear", () => {
  const { board, seat } = stage(2), a = seat(0), hal = ringHal(board, 1, { name: "ring" }), b = new Probe(hal);
  const departure = { orderly: false, reason: "was silent" };
  a.trySend(1, NOTICE);
  hal.ccp.declareDown(0, departure);
  drain(b);
  a.trySend(1, NOTICE);
  assert(!b.trySend(0, NOTICE));
  board.markDown(0, NodeState.Left);
  drain(b);
  assertEquals([b.packets.length, b.downs], [1, [{ peer: 0, departure, afterPackets: 1 }]]);
});

Deno.test("a ring's pages are committed when its writer first needs them", () => {
  const commits: number[][] = [];
  const { seat } = stage(3, {}, (...range) => {
    if (commits.push(range) > 1) throw new Error("no pages");
  });
  const a = seat(0);
  a.trySend(2, NOTICE);
  a.trySend(2, NOTICE);
  assertEquals(commits, [[ringByteOffset(3, 0, 2), RING_BYTES]]);
  assertThrows(() => a.trySend(1, NOTICE), Error, "no pages");
});

Deno.test("a thread that was marked down but still runs keeps no ring from the next holder", () => {
  const { board, seat } = stage(2, { isOpen: true }), owner = seat(0);
  board.admit(1);
  const zombie = seat(1);
  owner.trySend(1, NOTICE);
  board.markDown(1, NodeState.Failed);
  drain(owner);
  zombie.hal.ccp.transmitter(0);
  assertThrows(() => board.admit(1), Error, "not free");
  board.admit(3);
  board.markDown(1, NodeState.Failed);
  drain(owner);
  const next = seat(3);
  next.trySend(0, NOTICE);
  drain(owner);
  assertEquals([owner.packets.map(({ from }) => from), owner.downs.map(({ peer }) => peer)], [[3], [1]]);
  assertEquals(board.nodesUp, 2);
});

Deno.test("a ring that changes hands keeps nothing of its last pair", () => {
  const { board, hooks, seat } = stage(2, { isOpen: true }), owner = seat(0);
  board.admit(1);
  const first = seat(1);
  owner.trySend(1, NOTICE);
  first.trySend(0, NOTICE);
  drain(first);
  board.markDown(1, NodeState.Failed);
  board.admit(3);
  const next = seat(3);
  owner.hal.ccp.transmitter(3);
  board.signal(0, 1);
  drain(next);
  assertEquals(next.packets, []);

  assert(!next.trySend(0, NOTICE));
  hooks.whileNapping = () => drain(owner);
  next.hal.interrupts.nap!(1);
  assertEquals(board.wakeUps, 1, "the release of the last holder's ring wakes the next");

  owner.trySend(3, NOTICE);
  drain(next);
  board.markDown(3, NodeState.Failed);
  board.admit(5);
  const third = seat(5);
  owner.trySend(5, NOTICE);
  drain(third);
  assertEquals(third.packets.length, 1, "the writer signals, although the last reader died polling");
});

Deno.test("how a holder went is known after its place has changed hands", () => {
  const { board } = stage(2, { isOpen: true });
  const isOrderly = (member: number) => member % 3 === 0;
  for (let member = 1; member < 1400; member += 2) {
    board.admit(member);
    board.markDown(member, isOrderly(member) ? NodeState.Left : NodeState.Failed);
  }
  for (let member = 401; member < 1400; member += 2) assertEquals(board.departureOf(member).orderly, isOrderly(member));
  for (const member of [3, 1401]) assertEquals(board.departureOf(member).reason, "is not in the machine");
});

const ON_LINUX = { ignore: Deno.build.os !== "linux" };

Deno.test("every pin can be in use at once, and a withdrawn one is used again", ON_LINUX, () => {
  const { a: { hal: { dma } }, b } = pair();
  const sources = Array.from({ length: PIN_COUNT }, (_, i) => Uint8Array.of(i));
  const tickets = sources.map((source) => dma.expose(source));
  assertEquals(dma.expose(FULL), NO_TICKET);
  assert(dma.withdraw(tickets[0]));
  const again = dma.expose(sources[0]), into = new Uint8Array(1);
  assertEquals(b.hal.dma.pull(0, tickets[0], into, 0, 1), "withdrawn");
  assertEquals(b.hal.dma.pull(0, again, new Uint8Array(2), 0, 2), "refused");
  for (const [i, ticket] of tickets.with(0, again).entries()) {
    assertEquals([b.hal.dma.pull(0, ticket, into, 0, 1), into[0]], ["copied", i]);
  }
});

Deno.test("a single copy is void if its owner dies while it is made", ON_LINUX, () => {
  const { a, b, board } = pair();
  const into = new Uint8Array(FULL.length);
  // The length is read after the pin, and before the copy.
  Object.defineProperty(into, "byteLength", { get: () => (board.markDown(0, NodeState.Failed), FULL.length) });
  assertEquals(b.hal.dma.pull(0, a.hal.dma.expose(FULL), into, 0, FULL.length), "withdrawn");
});

Deno.test("no single copy is made where a process id may mean another process", ON_LINUX, () => {
  for (const namespaces of [[5, 6], [0, 0]]) {
    const { seat } = stage(2), [a, b] = namespaces.map((pidNamespace, node) => seat(node, { pidNamespace }).hal.dma);
    assertEquals(b.pull(0, a.expose(FULL), new Uint8Array(8), 0, 8), "refused");
  }
});
