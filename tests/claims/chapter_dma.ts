// Sections 7.4 and 7.6: msendDma and mwaitDma.
import { Buffer } from "node:buffer";
import { assert, assertEquals, assertGreater, assertRejects } from "@std/assert";
import {
  assertPattern,
  BODY_BYTES,
  closelyUntil,
  EDGE_SIZES,
  fails,
  HELD_BYTES,
  isPending,
  KIB,
  MIB,
  pattern,
  range,
  receivePattern,
  tagOf,
} from "../harness/checks.ts";
import {
  type Actor,
  claim,
  LINKS,
  PACKET_LINKS,
  PARALLEL_LINKS,
  PORTABLE_LINKS,
  type Setup,
} from "../harness/claim.ts";

/** With one copy and with packets. */
const TICKET_BYTES = 8;
export const EVERY_DMA: Setup = { links: [...LINKS, ...PORTABLE_LINKS], alsoLocal: true };
const SIZES = [...EDGE_SIZES, 2 * MIB, 2 * MIB + 1];

claim(
  "7.4 mwaitDma wakes when the whole transfer is in its buffer, and takes no packet",
  EVERY_DMA,
  async ({ port, stats, hear }) => {
    const from = await hear<number>("sender");
    for (const length of SIZES) {
      const memory = new Uint8Array(length + 20).fill(7);
      assertEquals(await port.mwaitDma(new DataView(memory.buffer, 3, length + 9)), { from, length });
      assertPattern(memory.subarray(3, 3 + length), length, length);
      assertEquals([...memory.subarray(0, 3), ...memory.subarray(3 + length)], Array(20).fill(7));
    }
    assertEquals([stats().packets.taken, port.poll()], [0, 0]);
  },
  async ({ kernel, to, tell }) => {
    tell("sender", kernel.nodeId);
    for (const length of SIZES) {
      const memory = new Uint8Array(length + 5);
      memory.set(pattern(length, length), 5);
      await kernel.msendDma(to, new Int8Array(memory.buffer, 5));
      memory.fill(0);
    }
  },
);

/** Says afterwards whether the link could copy from a sender's memory. A container may forbid that. */
function watchCopying({ hal: { dma }, link }: Actor): () => boolean {
  if (Deno.build.os !== "linux" || (link !== "ring" && link !== "shm")) return () => false;
  const pull = dma.pull.bind(dma), results = new Set<string>();
  dma.pull = (...args) => {
    const result = pull(...args);
    results.add(result);
    return result;
  };
  return () => !results.has("refused");
}

claim(
  "only the offer of a long message crosses the CCP, where it can be copied from its sender",
  { links: EVERY_DMA.links },
  async (actor) => {
    const couldCopy = watchCopying(actor);
    actor.tell("watching");
    await receivePattern(actor.port, MIB);
    const { copied, bodyBytes } = actor.stats().received;
    assertEquals([copied, bodyBytes], couldCopy() ? [1, TICKET_BYTES] : [0, TICKET_BYTES + MIB]);
  },
  ({ kernel, to, hear }) => hear("watching").then(() => kernel.syncSend(to, pattern(MIB))),
);

claim(
  "7.4 msendDma sends no data before it has an address, and then splits it into packets or is copied once",
  { links: EVERY_DMA.links },
  async (actor) => {
    const { port, stats, tell } = actor, couldCopy = watchCopying(actor);
    await port.blockReceive();
    assertGreater(100, stats().received.bodyBytes);
    tell("asked");
    await port.blockReceive();
    await port.mwaitDma(new Uint8Array(100 * BODY_BYTES));
    assertEquals(stats().dma, couldCopy() ? { singleCopies: 1, packets: 0 } : { singleCopies: 0, packets: 100 });
  },
  async ({ kernel, to, hear }) => {
    const sending = kernel.msendDma(to, pattern(100 * BODY_BYTES));
    await kernel.csend(to, 0);
    await hear("asked");
    assert(await isPending(sending));
    await kernel.csend(to, 0);
    await sending;
  },
);

claim(
  "msendDma is complete only when all has landed",
  { links: PARALLEL_LINKS },
  async ({ port, freeze, hear }) => {
    const into = new Uint8Array(3000);
    const waiting = port.mwaitDma(into);
    freeze("frozen");
    await hear("complete");
    assertPattern(into, 3000);
    await waiting;
  },
  async ({ kernel, to, hear, tell, thaw }) => {
    await hear("frozen");
    const sending = kernel.msendDma(to, pattern(3000));
    assert(await isPending(sending));
    thaw();
    await sending;
    tell("complete");
  },
);

claim(
  "a DMA larger than the buffer offered gives both sides too-large, and nothing is written",
  EVERY_DMA,
  async ({ port }) => {
    const into = new Uint8Array(10_000);
    assertEquals((await fails(port.mwaitDma(into.subarray(0, 9999)), "too-large", "9999")).length, 10_000);
    assertEquals(into, new Uint8Array(10_000));
    await port.mwaitDma(into);
    assertPattern(into, 10_000, 2);
  },
  async ({ kernel, to }) => {
    const [error] = await Promise.all([
      fails(kernel.msendDma(to, pattern(10_000, 1)), "too-large", "9999"),
      kernel.msendDma(to, pattern(10_000, 2)),
    ]);
    assertEquals(error.length, 10_000);
  },
);

claim(
  "order: transfers pair with mwaitDma calls in order, in a lane of their own",
  EVERY_DMA,
  async ({ port }) => {
    await receivePattern(port, 8, 1);
    const buffers = range(20).map(() => new Uint8Array(100 * KIB));
    const results = await Promise.all(buffers.map((into) => port.mwaitDma(into)));
    for (const [tag, { length }] of results.entries()) {
      assertPattern(buffers[tag].subarray(0, length), (20 - tag) * 5000, tag);
    }
    await receivePattern(port, MIB, 2);
  },
  ({ kernel, to }) =>
    Promise.all([
      ...range(10).map((tag) => kernel.msendDma(to, pattern((20 - tag) * 5000, tag))),
      kernel.asyncSend(to, pattern(8, 1)),
      kernel.asyncSend(to, pattern(MIB, 2)),
      ...range(10).map((tag) => kernel.msendDma(to, pattern((10 - tag) * 5000, 10 + tag))),
    ]),
);

claim(
  "transfers from several nodes to one port each get a buffer of their own",
  { links: EVERY_DMA.links },
  async ({ port }) => {
    const buffers = range(20).map(() => new Uint8Array(50 * KIB));
    const results = await Promise.all(buffers.map((into) => port.mwaitDma(into)));
    const next = [0, 100, 200];
    for (const [i, { from }] of results.entries()) assertPattern(buffers[i], 50 * KIB, next[from]++);
  },
  ...range(2).map(() => ({ kernel, to }: Actor) =>
    Promise.all(range(10).map((i) => kernel.msendDma(to, pattern(50 * KIB, 100 * kernel.nodeId + i))))
  ),
);

claim(
  "a buffer that is withdrawn half way is written no more, and the transfer goes whole to the next",
  { links: PACKET_LINKS },
  async ({ port, stats }) => {
    const first = new Uint8Array(8 * MIB), second = new Uint8Array(8 * MIB);
    const giveUp = new AbortController();
    const waiting = port.mwaitDma(first, { signal: giveUp.signal });
    await closelyUntil(port, () => stats().dma.packets > 0);
    giveUp.abort();
    first.fill(0);
    await assertRejects(() => waiting, DOMException);
    await port.mwaitDma(second);
    assertPattern(second, 8 * MIB);
    assertEquals(first, new Uint8Array(8 * MIB));
  },
  ({ kernel, to }) => kernel.msendDma(to, pattern(8 * MIB)),
);

claim(
  "a transfer that its sender gave up leaves the buffer on offer",
  EVERY_DMA,
  async ({ port, hear }) => {
    await hear("gave up");
    const into = new Uint8Array(5000);
    await port.mwaitDma(into);
    assertEquals(tagOf(into), 2);
  },
  async ({ kernel, to, tell }) => {
    assertEquals((await fails(kernel.msendDma(to, pattern(5000, 1), { timeout: 2 }), "timeout")).withdrawn, true);
    tell("gave up");
    await kernel.msendDma(to, pattern(5000, 2));
  },
);

const MEMORIES = [
  (length: number) => new Uint8Array(new SharedArrayBuffer(length)),
  (length: number) => new Uint8Array(new ArrayBuffer(length, { maxByteLength: 2 * length })),
  (length: number) => new Uint8Array(new WebAssembly.Memory({ initial: 4 }).buffer, 1, length),
  (length: number) => Buffer.allocUnsafe(length),
];

claim(
  "shared, resizable, WebAssembly and Node.js buffers all serve as source and destination",
  EVERY_DMA,
  async ({ port }) => {
    for (const length of [8, HELD_BYTES]) {
      for (const [tag, allocate] of MEMORIES.entries()) {
        const into = allocate(length);
        await port.mwaitDma(into);
        assertPattern(into, length, tag);
        const message = await port.blockReceive({ into: into.fill(0) });
        assertEquals(message.text(), new TextDecoder().decode(pattern(length, tag)));
        assertPattern(into, length, tag);
      }
    }
  },
  async ({ kernel, to }) => {
    for (const length of [8, HELD_BYTES]) {
      for (const [tag, allocate] of MEMORIES.entries()) {
        const bytes = allocate(length);
        bytes.set(pattern(length, tag));
        await Promise.all([kernel.msendDma(to, bytes), kernel.asyncSend(to, bytes)]);
      }
    }
  },
);

claim(
  "transfers to 200 ports can all wait at once, and be taken in any order",
  EVERY_DMA,
  async ({ kernel, port, tell }) => {
    const ports = range(200).map(() => kernel.createPort()), into = new Uint8Array(3000);
    tell("ports", ports.map(({ id }) => id));
    await port.blockReceive();
    for (const tag of range(200).reverse()) {
      await ports[tag].mwaitDma(into);
      assertPattern(into, 3000, tag);
    }
  },
  async ({ kernel, to, hear }) => {
    const sends = (await hear<number[]>("ports")).map((id, tag) => kernel.msendDma(id, pattern(3000, tag)));
    await Promise.all([...sends, kernel.csend(to, 0)]);
  },
);
