// No call waits for a node that computes when it need not, and none blames the wrong cause.
import { assert, assertEquals, assertLessOrEqual } from "@std/assert";
import {
  assertPattern,
  BODY_BYTES,
  fails,
  HELD_BYTES,
  isPending,
  MIB,
  pattern,
  range,
  receivePattern,
  receiveWords,
  until,
} from "../harness/checks.ts";
import { claim } from "../harness/claim.ts";

const SHARED_MEMORY = { links: ["ring", "shm"] } as const;
/** There a held message needs its sender. */
const BY_PACKETS = { links: ["udp", "ring without FFI"] } as const;

for (const [count, size] of [[64, 0], [64, BODY_BYTES], [1, 64 * BODY_BYTES]]) {
  claim(
    `buffering: a receiver that computes takes ${count} x ${size} bytes`,
    SHARED_MEMORY,
    async ({ port, freeze }) => {
      freeze("frozen");
      for (const tag of range(count)) await receivePattern(port, size, tag);
    },
    async ({ kernel, to, hear, thaw }) => {
      await hear("frozen");
      for (const tag of range(count)) await kernel.asyncSend(to, pattern(size, tag));
      thaw();
    },
  );
}

const SIZES = [8, 16_000, 100_000, 100_000, MIB, 0, 40, 3 * MIB];

claim(
  "no head-of-line blocking: messages and transfers of any length are taken while their sender computes",
  { ...SHARED_MEMORY, needsFfi: true },
  async ({ port, hear, thaw }) => {
    await hear("frozen");
    for (const [tag, size] of SIZES.entries()) await receivePattern(port, size, tag);
    assertEquals((await port.blockReceive()).word, 7);
    for (const tag of range(3)) {
      const into = new Uint8Array(MIB);
      await port.mwaitDma(into);
      assertPattern(into, MIB, tag);
    }
    thaw();
  },
  async ({ kernel, to, freeze }) => {
    const sends = SIZES.map((size, tag) => kernel[tag % 2 ? "syncSend" : "asyncSend"](to, pattern(size, tag)));
    sends.push(kernel.csend(to, 7), ...range(3).map((tag) => kernel.msendDma(to, pattern(MIB, tag))));
    freeze("frozen");
    await Promise.all(sends);
  },
);

claim(
  "no head-of-line blocking: replies of any length are taken while their sender computes",
  { ...SHARED_MEMORY, needsFfi: true },
  async ({ kernel, to, thaw }) => {
    const replies = await Promise.all(SIZES.map(() => kernel.call(to, "")));
    replies.forEach((reply, tag) => assertPattern(reply, SIZES[tag], tag));
    thaw();
  },
  async ({ port, freeze }) => {
    const calls = await Promise.all(SIZES.map(() => port.blockReceive()));
    const replies = calls.map((call, tag) => call.reply(pattern(SIZES[tag], tag)));
    freeze("frozen");
    await Promise.all(replies);
  },
);

claim(
  "buffering: a message that was offered for lack of room in the Tx buffer is buffered once there is some",
  SHARED_MEMORY,
  async ({ kernel, port, freeze, hear, tell }) => {
    const other = kernel.createPort();
    tell("other", other.id);
    freeze("frozen");
    await hear("buffered");
    await Promise.all([receivePattern(port, 100_000), receivePattern(other, 100_000)]);
  },
  async ({ kernel, to, hear, tell, thaw }) => {
    const other = await hear<number>("other");
    await hear("frozen");
    const sends = [to, other].map((port) => kernel.asyncSend(port, pattern(100_000)));
    thaw();
    await Promise.all(sends);
    tell("buffered");
  },
);

claim(
  "no head-of-line blocking: a busy sender that holds 20 messages delays a ready one once, and one is fetched",
  BY_PACKETS,
  async ({ kernel, stats, hear, tell, thaw }) => {
    const ports = range(21).map(() => kernel.createPort()), group = kernel.createPortGroup(ports);
    tell("ports", ports.map(({ id }) => id));
    await hear("frozen");
    await until(() => group.poll() === 21);
    await receivePattern(group, HELD_BYTES, 20);
    thaw();
    await hear("thawed");
    assertLessOrEqual(stats().received.messages, 2);
    for (const _ of range(20)) assertEquals((await group.blockReceive()).from, 1);
  },
  async ({ kernel, hear, freeze, tell, stats }) => {
    const ids = await hear<number[]>("ports");
    const sends = range(20).map((tag) => kernel.asyncSend(ids[tag], pattern(HELD_BYTES, tag)));
    await fails(kernel.locate("nothing", { timeout: 0 }), "not-found");
    freeze("frozen");
    await until(() => stats().sent.messages > 0);
    for (const _ of range(5)) await fails(kernel.locate("nothing", { timeout: 0 }), "not-found");
    tell("thawed");
    await Promise.all(sends);
  },
  async ({ kernel, hear }) => {
    await hear("frozen");
    await kernel.asyncSend((await hear<number[]>("ports"))[20], pattern(HELD_BYTES, 20));
  },
);

claim(
  "no head-of-line blocking: a buffer that waits for a busy sender's DMA goes to a ready one's",
  BY_PACKETS,
  async ({ port, hear, tell, thaw }) => {
    await hear("frozen");
    const into = new Uint8Array(MIB), waiting = port.mwaitDma(into);
    tell("paired");
    assertEquals((await waiting).from, 2);
    assertPattern(into, MIB, 2);
    await fails(port.mwaitDma(into, { timeout: 5 }), "timeout", "node 1 has a transfer for it");
    thaw();
    await port.mwaitDma(into);
    assertPattern(into, MIB, 1);
  },
  async ({ kernel, to, freeze }) => {
    const sending = kernel.msendDma(to, pattern(MIB, 1));
    await fails(kernel.locate("nothing", { timeout: 0 }), "not-found");
    freeze("frozen");
    await sending;
  },
  ({ kernel, to, hear }) => hear("paired").then(() => kernel.msendDma(to, pattern(MIB, 2))),
);

claim(
  "a receive that times out names the busy node that holds its message",
  BY_PACKETS,
  async ({ port, hear, thaw }) => {
    await hear("frozen");
    await fails(port.blockReceive({ timeout: 5 }), "timeout", "node 1 has a message for it");
    thaw();
    await receivePattern(port, HELD_BYTES);
  },
  async ({ kernel, to, freeze }) => {
    const sending = kernel.asyncSend(to, pattern(HELD_BYTES));
    await fails(kernel.locate("nothing", { timeout: 0 }), "not-found");
    freeze("frozen");
    await sending;
  },
);

claim(
  "names: while node 0 computes, a node finds its own names, and other name calls blame node 0",
  { links: ["udp"] },
  async ({ port, hear, freeze }) => {
    await port.name("theirs");
    await hear("named");
    freeze("frozen");
  },
  async ({ kernel, port, hear, tell, thaw, to }) => {
    await port.name("mine");
    await kernel.locate("theirs");
    const absent = kernel.locate("nothing", { timeout: 1000 });
    await kernel.nodes();
    tell("named");
    await hear("frozen");
    assertEquals(await kernel.locate("mine"), port.id);
    await fails(kernel.locate("theirs", { timeout: 30 }), "timeout", "node 0, which keeps the names, did not answer");
    await fails(port.name("more", { timeout: 1 }), "timeout", "node 0 did not answer");
    await fails(absent, "not-found", "nothing took that name");
    thaw();
    assertEquals(await kernel.locate("theirs"), to);
  },
);

claim(
  "no head-of-line blocking: ports that nobody reads do not turn a stream into offers",
  { poolPackets: 1024 },
  async ({ kernel, port, stats, tell, hear }) => {
    const unread = range(16).map(() => kernel.createPort());
    tell("unread", unread.map(({ id }) => id));
    await until(() => unread.every((port) => port.poll() > 0) && stats().credit[1].lent === 0);
    tell("full");
    await receiveWords(port, 5000);
    await hear("counted");
    for (const port of unread) await receiveWords(port, 130);
  },
  async ({ kernel, to, stats, hear, tell }) => {
    const ids = await hear<number[]>("unread");
    const flood = Promise.all(range(130).flatMap((word) => ids.map((id) => kernel.csend(id, word))));
    await hear("full");
    const { offers } = stats().sent;
    for (const word of range(5000)) await kernel.csend(to, word);
    // It may have to wait once or twice for each window, of 256.
    assertLessOrEqual(stats().sent.offers - offers, 200);
    assert(await isPending(flood));
    tell("counted");
    await flood;
  },
);
