// Section 7.4: the send and receive primitives, and our call and reply.
import { assert, assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import {
  assertPattern,
  EDGE_SIZES,
  fails,
  HELD_BYTES,
  isPending,
  MIB,
  pattern,
  range,
  receivePattern,
  tagOf,
  until,
} from "../harness/checks.ts";
import { ANYWHERE, claim } from "../harness/claim.ts";

claim(
  "7.4 asyncSend does not wait for the destination, and the buffer is then the sender's again",
  {},
  async ({ port, freeze, hear }) => {
    freeze("frozen");
    await hear("sent");
    await receivePattern(port, 5000);
  },
  async ({ kernel, to, hear, tell, thaw }) => {
    await hear("frozen");
    const bytes = pattern(5000);
    await kernel.asyncSend(to, bytes);
    bytes.fill(0);
    thaw();
    tell("sent");
  },
);

claim(
  "7.4 syncSend waits for the ack, which a receive sends, and neither arrival nor poll",
  ANYWHERE,
  async ({ kernel, port, to, tell, hear }) => {
    await until(() => port.poll() === 1);
    await kernel.csend(to, 0);
    await hear("still waiting");
    await fails(port.blockReceive({ into: new Uint8Array(1) }), "too-large");
    await kernel.csend(to, 1);
    await hear("waiting yet");
    tell("kind", (await receivePattern(port, 8)).kind);
  },
  async ({ kernel, port, to, tell, hear }) => {
    const sending = kernel.syncSend(to, pattern(8));
    for (const event of ["still waiting", "waiting yet"]) {
      // An ack would have come ahead of this.
      await port.blockReceive();
      assert(await isPending(sending));
      tell(event);
    }
    await sending;
    assertEquals(await hear<string>("kind"), "sync");
  },
);

claim(
  "7.4 a receive sends an ack for a synchronous message, and for no other",
  {},
  async ({ port, stats }) => {
    for (const acks of [0, 0, 1]) {
      await port.blockReceive();
      assertEquals(stats().sent.packets, acks, `after message ${stats().received.messages}`);
    }
  },
  async ({ kernel, to }) => {
    await kernel.csend(to, 1);
    await kernel.asyncSend(to, "async");
    await kernel.syncSend(to, "sync");
  },
);

const WORDS = [0, 1, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1];

claim(
  "7.4 csend carries its word in the header, with no body",
  ANYWHERE,
  async ({ port, stats }) => {
    for (const word of WORDS) {
      const message = await port.blockReceive();
      assertEquals([message.kind, message.word, message.length, message.data.length], ["control", word, 0, 0]);
    }
    assertEquals(stats().received.bodyBytes, 0);
  },
  async ({ kernel, to, stats }) => {
    for (const word of WORDS) await kernel.csend(to, word);
    assertEquals([stats().sent.messages, stats().sent.bodyBytes], [WORDS.length, 0]);
  },
);

claim(
  "7.4 blockReceive takes a pending message, or else waits for one",
  ANYWHERE,
  async ({ port, tell }) => {
    await until(() => port.poll() === 1);
    const into = new Uint8Array(100);
    await port.blockReceive({ into, timeout: 0 });
    assertPattern(into, 100, 1);
    const receiving = receivePattern(port, 100, 2);
    assert(await isPending(receiving));
    tell("waiting");
    await receiving;
  },
  async ({ kernel, to, hear }) => {
    await kernel.asyncSend(to, pattern(100, 1));
    await hear("waiting");
    await kernel.asyncSend(to, pattern(100, 2));
  },
);

claim(
  "7.4 a send within the node uses no CCP, and one to another node does",
  {},
  async ({ kernel, port, to, stats }) => {
    const receiving = receivePattern(port, MIB);
    await Promise.all([kernel.syncSend(port.id, pattern(MIB)), receiving]);
    assertEquals(stats().packets.taken, 0);
    await kernel.asyncSend(port.id, pattern(10));
    assertEquals([stats().packets.taken, port.poll()], [1, 1]);
    await Promise.all([kernel.msendDma(port.id, pattern(MIB)), port.mwaitDma(new Uint8Array(MIB))]);
    assertEquals([stats().sent.packets, stats().received.packets], [0, 0]);
    await kernel.asyncSend(to, pattern(10));
    assertEquals([stats().sent.packets, stats().sent.bodyBytes], [1, 10]);
  },
  ({ port }) => receivePattern(port, 10),
);

claim(
  "a message tells its kind, sender, port, length and word",
  { nodes: [1, 2] },
  async ({ port }) => {
    for (const [kind, text, word] of [["async", "a", 0], ["sync", "bb", 0], ["control", "", 9], ["call", "ccc", 0]]) {
      const message = await port.blockReceive();
      assertEquals(
        [message.kind, message.from, message.port, message.length, message.text(), message.word],
        [kind, 2, port.id, String(text).length, text, word],
      );
      if (kind === "call") await message.reply("");
    }
  },
  ({ kernel, to }) => {
    assertEquals([kernel.nodeId, kernel.nodeCount], [2, 3]);
    return Promise.all([
      kernel.asyncSend(to, "a"),
      kernel.syncSend(to, "bb"),
      kernel.csend(to, 9),
      kernel.call(to, "ccc"),
    ]);
  },
);

const TEXTS = ["", "plain", "\uFEFFmarked", "naïve नमस्ते 🌍", "\0", "é".repeat(3000), "x".repeat(128), "x".repeat(129)];

claim(
  "a payload is UTF-8 text, or just the bytes of any view",
  ANYWHERE,
  async ({ port }) => {
    for (const text of TEXTS) {
      const message = await port.blockReceive();
      assertEquals([message.text(), message.data], [text, new TextEncoder().encode(text)]);
    }
    for (const _ of range(4)) assertEquals((await port.blockReceive()).data, pattern(64).slice(8, 24));
  },
  async ({ kernel, to }) => {
    for (const text of TEXTS) await kernel.asyncSend(to, text);
    const { buffer } = pattern(64);
    const shared = new Uint8Array(new SharedArrayBuffer(64));
    shared.set(pattern(64));
    const views = [new Float64Array(buffer, 8, 2), new DataView(buffer, 8, 16), new Int8Array(buffer, 8, 16)];
    for (const view of [...views, shared.subarray(8, 24)]) await kernel.asyncSend(to, view);
  },
);

const KEPT_SIZES = [...range(150).map((i) => 37 * i % 1000), ...EDGE_SIZES];

claim(
  "received bytes and replies stay valid for good, and start on an 8-byte boundary",
  ANYWHERE,
  async ({ port }) => {
    const kept = [];
    for (const [tag, size] of KEPT_SIZES.entries()) {
      kept.push(await port.blockReceive());
      await kept[tag].reply(pattern(size, tag + 1));
    }
    for (const [tag, { data }] of kept.entries()) {
      assertPattern(data, KEPT_SIZES[tag], tag);
      assertEquals(data.byteOffset % 8, 0);
    }
  },
  async ({ kernel, to }) => {
    const replies = await Promise.all(KEPT_SIZES.map((size, tag) => kernel.call(to, pattern(size, tag))));
    for (const [tag, reply] of replies.entries()) {
      assertPattern(reply, KEPT_SIZES[tag], tag + 1);
      assertEquals(reply.byteOffset % 8, 0);
    }
  },
);

claim("transferring a message's buffer away does not harm later messages", {}, async ({ kernel, port }) => {
  for (const tag of range(3)) {
    await kernel.asyncSend(port.id, pattern(20, tag));
    const { data } = await receivePattern(port, 20, tag);
    (data.buffer as ArrayBuffer).transfer();
  }
});

claim(
  "a send whose buffer is transferred away while it waits is a TypeError, and delivers nothing",
  ANYWHERE,
  async ({ port, hear }) => {
    await hear("transferred");
    await receivePattern(port, 8, 2);
  },
  async ({ kernel, to, tell }) => {
    const bytes = pattern(MIB, 1);
    const sends = [assertRejects(() => kernel.asyncSend(to, bytes), TypeError), kernel.asyncSend(to, pattern(8, 2))];
    bytes.buffer.transfer(0);
    await sends[0];
    tell("transferred");
    await sends[1];
  },
);

claim(
  "a buffer that is too small gets too-large, is not written, and the message stays first",
  ANYWHERE,
  async ({ port, tell }) => {
    for (const size of [10, 5000, HELD_BYTES]) {
      const whole = new Uint8Array(size + 3);
      const posted = fails(port.blockReceive({ into: whole.subarray(0, size - 1) }), "too-large", `${size} bytes`);
      tell(`send ${size}`);
      assertEquals((await posted).length, size);
      assertEquals((await fails(port.blockReceive({ into: whole.subarray(0, 9) }), "too-large")).length, size);
      assertEquals(whole, new Uint8Array(size + 3));
      const { data } = await port.blockReceive({ into: whole.subarray(3) });
      assertStrictEquals(data.buffer, whole.buffer);
      assertEquals(data.byteOffset, 3);
      assertPattern(data, size);
      assertEquals((await port.blockReceive()).word, size);
    }
  },
  async ({ kernel, to, hear }) => {
    for (const size of [10, 5000, HELD_BYTES]) {
      await hear(`send ${size}`);
      await Promise.all([kernel.syncSend(to, pattern(size)), kernel.csend(to, size)]);
    }
  },
);

claim(
  "receives that are posted together get the messages in the order of their calls",
  ANYWHERE,
  async ({ port, tell }) => {
    const receives = [...EDGE_SIZES, ...EDGE_SIZES].map((size, tag) => receivePattern(port, size, tag));
    tell("posted");
    await Promise.all(receives);
  },
  async ({ kernel, to, hear }) => {
    await hear("posted");
    await Promise.all([...EDGE_SIZES, ...EDGE_SIZES].map((size, tag) => kernel.asyncSend(to, pattern(size, tag))));
  },
);

claim(
  "each call gets its own reply, in whatever order they are answered",
  ANYWHERE,
  async ({ port }) => {
    const calls = await Promise.all(range(50).map(() => port.blockReceive()));
    await Promise.all(calls.reverse().map((call) => call.reply(pattern(300 * tagOf(call.data), tagOf(call.data)))));
  },
  ({ kernel, to }) =>
    Promise.all(range(50).map(async (tag) => assertPattern(await kernel.call(to, pattern(4, tag)), 300 * tag, tag))),
);

claim(
  "a second reply, or a reply to another kind, is a TypeError",
  ANYWHERE,
  async ({ port }) => {
    for (const _ of range(3)) {
      const message = await port.blockReceive();
      await assertRejects(() => message.reply("no"), TypeError, message.kind);
    }
    const call = await port.blockReceive();
    await assertRejects(() => call.reply(5 as never), TypeError);
    await call.reply("first");
    await assertRejects(() => call.reply("second"), TypeError);
  },
  async ({ kernel, to }) => {
    await Promise.all([kernel.asyncSend(to, ""), kernel.syncSend(to, ""), kernel.csend(to, 0)]);
    assertEquals(new TextDecoder().decode(await kernel.call(to, "")), "first");
  },
);

claim(
  "a reply resolves though the caller has given up or closed, and never answers a later call",
  {},
  async ({ kernel, port, to, tell, hear }) => {
    const [abandoned, fresh, orphan] = await Promise.all(range(3).map(() => port.blockReceive()));
    tell("taken");
    await hear("gave up");
    await abandoned.reply(pattern(HELD_BYTES, 1));
    await fresh.reply(pattern(8, 2));
    await kernel.watch(to);
    await orphan.reply(pattern(HELD_BYTES, 3));
  },
  async ({ kernel, to, tell, hear, stats }) => {
    const giveUp = new AbortController();
    const abandoned = kernel.call(to, "", { signal: giveUp.signal });
    const fresh = kernel.call(to, ""), orphan = fails(kernel.call(to, ""), "closed");
    await hear("taken");
    giveUp.abort();
    await assertRejects(() => abandoned, DOMException);
    tell("gave up");
    assertPattern(await fresh, 8, 2);
    assertEquals(stats().drops.lateReply, 1);
    await Promise.all([kernel.close(), orphan]);
  },
);

claim(
  "a call rejects if the port dies after taking it, but not after replying",
  ANYWHERE,
  async ({ port }) => {
    const [answered] = await Promise.all([port.blockReceive(), port.blockReceive()]);
    const replying = answered.reply(pattern(MIB));
    port.delete();
    await replying;
  },
  async ({ kernel, to }) => {
    const [reply] = await Promise.all([kernel.call(to, ""), fails(kernel.call(to, ""), "port-dead")]);
    assertPattern(reply, MIB);
  },
);
