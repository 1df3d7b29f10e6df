// What a backend must do besides, if nodes can come and go on it.
import { assert, assertEquals } from "@std/assert";
import { deadline } from "@std/async";
import { CONTENT_BYTES_MAX, type Hal, NO_TICKET } from "./mod.ts";
import { content, PATIENCE_MS, Probe } from "./probe.ts";

/** Starts an open machine in the calling thread. `join` adds a node at a free place, waiting for one if it must. */
export type StartMachine = (capacity: number) => StartedMachine | Promise<StartedMachine>;

interface StartedMachine {
  readonly owner: Hal;
  join(): Hal | Promise<Hal>;
  close?(): void;
}

const CAPACITY = 3;

/** Each starts with a full machine: node 0, `stayer`, and `first`, whose place `replace` gives to a new node. */
interface Scene {
  readonly stayer: Probe;
  readonly first: Probe;
  replace(holder: Probe, orderly: boolean): Promise<Probe>;
}

function serialsFrom(probe: Probe): [from: number, serial: number][] {
  return probe.packets.map(({ from, content }) => [from, content[0]]);
}

function endsHeard(probe: Probe): [peer: number, orderly: boolean][] {
  return probe.downs.map(({ peer, departure }) => [peer, departure.orderly]);
}

const CLAIMS: Record<string, (scene: Scene) => Promise<void>> = {
  async "a place has one holder after another, and each can talk"({ stayer, first, replace }) {
    const ends: [number, boolean][] = [];
    for (let turn = 0, holder = first; turn < 10; turn++) {
      const { ccp } = holder.hal, orderly = turn % 3 > 0;
      assertEquals([ccp.nodeId, ccp.nodeCount, ccp.member], [first.member, CAPACITY, first.member + turn * CAPACITY]);
      await Promise.all([
        stayer.send(holder.member, Uint8Array.of(turn)),
        holder.send(stayer.member, Uint8Array.of(1)),
      ]);
      await Promise.all([
        stayer.until(() => stayer.packets.length > turn),
        holder.until(() => holder.packets.length > 0),
      ]);
      assertEquals([serialsFrom(holder), stayer.packets[turn].from], [[[stayer.member, turn]], holder.member]);
      ends.push([holder.member, orderly]);
      holder = await replace(holder, orderly);
    }
    await stayer.until(() => stayer.downs.length >= ends.length);
    assertEquals(endsHeard(stayer), ends);
  },

  async "what was sent to a holder never reaches the next"({ stayer, first, replace }) {
    first.hal.interrupts.mask();
    stayer.hal.interrupts.mask();
    const stale = stayer.hal.ccp.transmitter(first.member);
    for (let i = 0; i < 5; i++) stayer.trySend(first.member, Uint8Array.of(1));
    const next = await replace(first, false);
    stayer.trySend(first.member, Uint8Array.of(2));
    const isSent = stayer.trySend(next.member, Uint8Array.of(3));
    if (stale.claim() >= 0) stale.send(8);
    stayer.listen();
    if (!isSent) await stayer.send(next.member, Uint8Array.of(3));
    await stayer.send(next.member, Uint8Array.of(4));
    await Promise.all([next.until(() => next.packets.length >= 2), stayer.until(() => stayer.downs.length > 0)]);
    assertEquals(serialsFrom(next), [[stayer.member, 3], [stayer.member, 4]]);
    assertEquals(endsHeard(stayer), [[first.member, false]]);
  },

  async "a holder's last packets, and then its end, come before the next one's first"({ stayer, first, replace }) {
    stayer.hal.interrupts.mask();
    for (let i = 0; i < 10; i++) await first.send(stayer.member, content(0, CONTENT_BYTES_MAX).fill(i));
    // Some links need the receiver for a flush. On the others it stays deaf until the next holder has sent.
    const flushed = first.hal.ccp.flush();
    if (!await Promise.race([flushed.then(() => true), new Promise((done) => setTimeout(done, 0))])) stayer.listen();
    await deadline(flushed, PATIENCE_MS);
    const next = await replace(first, true);
    const sending = next.send(stayer.member, Uint8Array.of(10));
    stayer.listen();
    await sending;
    await stayer.until(() => stayer.packets.length >= 11);
    assertEquals(serialsFrom(stayer), Array.from({ length: 11 }, (_, i) => [i < 10 ? first.member : next.member, i]));
    assertEquals(stayer.downs.map(({ peer, departure, afterPackets }) => [peer, departure.orderly, afterPackets]), [
      [first.member, true, 10],
    ]);
  },

  async "a first contact with a past holder ends in the news that it has gone"({ stayer, first, replace }) {
    const next = await replace(first, true);
    await stayer.send(next.member, Uint8Array.of(1));
    stayer.trySend(first.member, Uint8Array.of(2));
    await stayer.send(next.member, Uint8Array.of(3));
    await stayer.until(() => stayer.downs.some(({ peer }) => peer === first.member));
    await next.until(() => next.packets.length >= 2);
    assertEquals(serialsFrom(next), [[stayer.member, 1], [stayer.member, 3]]);
    assert(stayer.downs.every(({ peer }) => peer === first.member));
  },

  async "a holder's DMA ticket opens nothing of the next"({ stayer, first, replace }) {
    const [old, secret, into] = [content(1, 100), content(2, 100), new Uint8Array(100)];
    const stale = first.hal.dma.expose(old);
    if (stale === NO_TICKET) return;
    const next = await replace(first, false);
    const isInReach = next.hal.ccp.host === stayer.hal.ccp.host;
    assertEquals(stayer.hal.dma.pull(next.member, stale, into, 0, 100), isInReach ? "withdrawn" : "refused");
    const ticket = next.hal.dma.expose(secret);
    for (const tried of [stale, ticket]) {
      assertEquals(stayer.hal.dma.pull(first.member, tried, into, 0, 100), "withdrawn");
    }
    assertEquals([into, next.hal.dma.withdraw(ticket)], [new Uint8Array(100), true]);
  },
};

export function testOpenConformance(backend: string, start: StartMachine, options: { ignore?: boolean } = {}): void {
  for (const [claim, check] of Object.entries(CLAIMS)) {
    Deno.test(`${backend}, open: ${claim}`, options, async () => {
      const machine = await start(CAPACITY);
      const probes: Probe[] = [];
      const probeOf = (hal: Hal): Probe => {
        const probe = new Probe(hal);
        probes.unshift(probe);
        probe.listen();
        return probe;
      };
      const replace = async (holder: Probe, orderly: boolean): Promise<Probe> => {
        await holder.close(orderly);
        return probeOf(await machine.join());
      };
      try {
        assertEquals(probeOf(machine.owner).hal.ccp.member, 0);
        await check({ stayer: probeOf(await machine.join()), first: probeOf(await machine.join()), replace });
      } finally {
        for (const probe of probes) await probe.close(true);
        machine.close?.();
      }
    });
  }
}

/** For a backend that leaves the numbering to its caller: the members that the claims' joins make, in order. */
export function* joiningMembers(): Generator<number, never> {
  yield 1;
  for (let member = 2;; member += CAPACITY) yield member;
}
