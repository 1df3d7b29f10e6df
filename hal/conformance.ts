// What every backend must do. A backend's test file calls `testConformance` with a way to open a machine.
import { assert, assertEquals, assertGreater } from "@std/assert";
import { deadline, delay } from "@std/async";
import { BUFFER_PACKETS, CONTENT_BYTES_MAX, type Hal, LENGTH_OFFSET, NO_NEWS, NO_TICKET } from "./mod.ts";
import { content, PATIENCE_MS, Probe } from "./probe.ts";

export { joiningMembers, type StartMachine, testOpenConformance } from "./open_conformance.ts";

/** Opens every node of a new machine, in the calling thread. */
export type OpenMachine = (nodeCount: number) => Hal[] | Promise<Hal[]>;

const CLAIMS: Record<string, (a: Probe, b: Probe, c: Probe) => Promise<void> | void> = {
  "each node knows its number and the machine's size"(...probes) {
    assertEquals(probes.map(({ hal: { ccp } }) => [ccp.nodeId, ccp.nodeCount]), [[0, 3], [1, 3], [2, 3]]);
    for (const { hal } of probes) assertEquals(JSON.parse(JSON.stringify(hal.ccp.stats())), hal.ccp.stats());
  },

  async "packets of every size arrive once, whole and in order, from several senders"(a, b, c) {
    const lengths = Array.from(
      { length: 300 },
      (_, i) => [0, 1, 24, CONTENT_BYTES_MAX][i] ?? i * 97 % CONTENT_BYTES_MAX,
    );
    await Promise.all([a, b].map(async (probe) => {
      for (const [i, length] of lengths.entries()) await probe.send(2, content(i, length));
    }));
    await c.until(() => c.packets.length >= 2 * lengths.length);
    for (const from of [0, 1]) {
      assertEquals(
        c.packets.filter((p) => p.from === from).map((p) => p.content),
        lengths.map((n, i) => content(i, n)),
      );
    }
  },

  async "two nodes can flood each other"(_a, b, c) {
    const count = 20 * BUFFER_PACKETS;
    await Promise.all([[b, c], [c, b]].map(async ([from, to]) => {
      for (let i = 0; i < count; i++) await from.send(to.hal.ccp.nodeId, content(i, CONTENT_BYTES_MAX));
      await to.until(() => to.packets.length === count);
      assertEquals(to.packets.at(-1)!.content, content(count - 1, CONTENT_BYTES_MAX));
    }));
  },

  async "a receiver that does not read holds its sender back, and nothing is lost"(a, b) {
    await a.send(1, content(0, 8));
    await b.until(() => b.packets.length === 1);
    b.hal.interrupts.mask();
    let sent = 1;
    while (a.trySend(1, content(sent, CONTENT_BYTES_MAX))) assert(++sent < 100_000, "the Tx buffer never fills");
    const rooms = a.rooms;
    b.listen();
    await a.until(() => a.rooms > rooms);
    await b.until(() => b.packets.length === sent);
    assertEquals(b.packets.slice(1).map((p) => p.content[0]), b.packets.slice(1).map((_, i) => content(i + 1, 1)[0]));
  },

  async "a transmitter has at least the room that it says"(a, b) {
    b.hal.interrupts.mask();
    const transmitter = a.hal.ccp.transmitter(1);
    for (let round = 0; round < 50; round++) {
      a.trySend(1, content(0, round * 41));
      const free = transmitter.freePackets?.() ?? 0;
      for (let i = 0; i < free; i++) assert(a.trySend(1, new Uint8Array(CONTENT_BYTES_MAX)), `packet ${i} of ${free}`);
      while (b.hal.ccp.receive(b) > 0);
      await undefined;
    }
  },

  async "a nap ends by its limit, and does not begin if something has come"(a, b) {
    const { interrupts, clock } = b.hal;
    interrupts.mask();
    interrupts.nap?.(1);
    await a.send(1, content(0, 8));
    await delay(1);
    const startMs = clock.nowMs();
    interrupts.nap?.(PATIENCE_MS);
    assertGreater(startMs + PATIENCE_MS, clock.nowMs() + 1);
    b.listen();
    await b.until(() => b.packets.length === 1);
  },

  async "a masked line raises no interrupt, and an unmasked one raises one and masks itself"(a, b) {
    await a.send(1, content(0, 8));
    await b.until(() => b.packets.length === 1);
    const { ccp, interrupts } = b.hal;
    interrupts.mask();
    const before = b.interrupts;
    await a.send(1, content(1, 8));
    await delay(20);
    assertEquals(b.interrupts, before);

    let raised = 0;
    const first = Promise.withResolvers<void>();
    do {
      interrupts.mask();
      interrupts.unmask(() => first.resolve(void raised++));
    } while (ccp.receive(b) > 0);
    await a.send(1, content(2, 8));
    await deadline(first.promise, PATIENCE_MS);
    await a.send(1, content(3, 8));
    await delay(20);
    assertEquals(raised, 1);
    b.listen();
    await b.until(() => b.packets.length === 4);
  },

  async "a packet that is taken from the Rx buffer is not reported again"(a, b) {
    const { ccp, interrupts } = b.hal;
    const rx = ccp.rxBuffer;
    if (rx !== undefined) interrupts.mask();
    for (let serial = 0; serial < 200; serial++) {
      await a.send(1, content(serial, 8));
      const at = rx?.peek() ?? NO_NEWS;
      if (at < 0) {
        ccp.receive(b);
      } else {
        b.packet(rx!.from, rx!.memory, at, rx!.memory.words[(at + LENGTH_OFFSET) >> 2]);
        rx!.pop();
      }
    }
    b.listen();
    await b.until(() => b.packets.length >= 200);
    assertEquals(b.packets, Array.from({ length: 200 }, (_, serial) => ({ from: 0, content: content(serial, 8) })));
  },

  async "an orderly close is heard once, after the last packet"(_a, b, c) {
    for (let i = 0; i < 100; i++) await b.send(2, content(i, 500));
    await deadline(b.hal.ccp.flush(), PATIENCE_MS);
    await b.close(true);
    await c.until(() => c.downs.length > 0);
    assertEquals(c.downs.map((down) => [down.peer, down.departure.orderly, down.afterPackets]), [[1, true, 100]]);
  },

  async "a failure is heard as one, and the others go on"(a, b, c) {
    await a.send(1, content(0, 8));
    await b.until(() => b.packets.length === 1);
    await b.close(false);
    await a.until(() => a.downs.length > 0);
    assertEquals(a.downs.map((down) => [down.peer, down.departure.orderly]), [[1, false]]);
    await a.send(2, content(1, 8));
    await c.until(() => c.packets.length === 1);
  },

  async "a first contact with a node that has gone ends in the news of it"(_a, b, c) {
    await b.close(true);
    c.trySend(1, content(0, 8));
    await c.until(() => c.downs.length > 0);
    assertEquals(c.downs.map((down) => [down.peer, down.departure.orderly]), [[1, true]]);
  },

  "DMA copies exactly the range asked for, until the ticket is withdrawn"({ hal: owner }, { hal: reader }) {
    const source = content(7, 10_000);
    const into = new Uint8Array(source.length);
    const ticket = owner.dma.expose(source);
    if (ticket === NO_TICKET) return assertEquals(reader.dma.pull(0, 1, into, 0, 1), "refused");
    // A sandbox may forbid the copy. The kernel then uses packets.
    if (reader.dma.pull(0, ticket, into, 0, 100) === "refused") return assert(into.every((byte) => byte === 0));
    assertEquals(into, source.map((byte, i) => i < 100 ? byte : 0));
    assertEquals(reader.dma.pull(0, ticket, into, 100, source.length), "copied");
    assertEquals([into, owner.dma.withdraw(ticket)], [source, false]);

    const second = owner.dma.expose(source);
    assert(owner.dma.withdraw(second));
    assertEquals(reader.dma.pull(0, second, into.fill(0), 0, source.length), "withdrawn");
    assert(into.every((byte) => byte === 0));
  },

  "DMA copies a source of a few bytes, or of none"({ hal: owner }, { hal: reader }) {
    for (const source of [content(1, 3), content(1, 0)]) {
      const ticket = owner.dma.expose(source), into = new Uint8Array(source.length);
      if (ticket === NO_TICKET || reader.dma.pull(0, ticket, into, 0, source.length) === "refused") continue;
      assertEquals([into, owner.dma.withdraw(ticket)], [source, false]);
    }
  },

  async "DMA copies nothing from a node that has failed"(a, b) {
    const source = content(7, 100), into = new Uint8Array(source.length);
    const ticket = a.hal.dma.expose(source);
    if (ticket === NO_TICKET || b.hal.dma.pull(0, ticket, into, 0, 0) === "refused") return;
    await a.close(false);
    assertEquals([b.hal.dma.pull(0, ticket, into, 0, source.length), into], ["withdrawn", new Uint8Array(100)]);
  },

  async "timers fire no sooner than asked, and not once cancelled"({ hal: { clock } }) {
    let fired = false;
    clock.after(1, () => fired = true).cancel();
    const startMs = clock.nowMs();
    await new Promise<void>((resolve) => clock.after(5, resolve));
    assertGreater(clock.nowMs() - startMs, 4.999);
    await new Promise<void>((resolve) => clock.nextTurn(resolve));
    assert(!fired);
  },
};

export function testConformance(backend: string, open: OpenMachine, options: { ignore?: boolean } = {}): void {
  for (const [claim, check] of Object.entries(CLAIMS)) {
    Deno.test(`${backend}: ${claim}`, options, async () => {
      const [a, b, c] = (await open(3)).map((hal) => new Probe(hal));
      try {
        for (const probe of [a, b, c]) probe.listen();
        await check(a, b, c);
      } finally {
        await Promise.all([a, b, c].map((probe) => probe.close(true)));
      }
    });
  }
}
