// Order, buffering, back-pressure, and no head-of-line blocking.
import { assert, assertEquals, assertGreater, assertLessOrEqual } from "@std/assert";
import { BUFFER_BYTES } from "../../hal/mod.ts";
import { MESSAGE_BYTES_MAX, type Port, WAITING_SENDS_MAX } from "../../kernel/mod.ts";
import {
  assertPattern,
  BODY_BYTES,
  closelyUntil,
  fails,
  HELD_BYTES,
  isPending,
  MIB,
  outcomeOf,
  pattern,
  range,
  receivePattern,
  receiveWords,
  until,
} from "../harness/checks.ts";
import { type Actor, ANYWHERE, claim, EACH_KIND_OF_LINK, PACKET_LINKS, PARALLEL_LINKS } from "../harness/claim.ts";
import { exchangeMixed } from "../harness/traffic.ts";

for (const poolPackets of [undefined, 8, 200]) {
  claim(
    `order: messages of every kind and size arrive once and in order, with a pool of ${
      poolPackets ?? "default"
    } packets`,
    { poolPackets },
    ...range(3).map(() => (actor: Actor) => exchangeMixed(actor, 100 * actor.scale)),
  );
}

claim(
  "limits: a message and a reply may be 64 MiB",
  { links: PARALLEL_LINKS },
  async ({ port }) => {
    const message = await port.blockReceive();
    await message.reply(message.data);
  },
  async ({ kernel, to }) => assertPattern(await kernel.call(to, pattern(MESSAGE_BYTES_MAX)), 64 * MIB),
);

for (const [count, size] of [[64, BODY_BYTES], [1, 64 * BODY_BYTES], [2, 32 * BODY_BYTES]]) {
  claim(
    `buffering: with no receive posted a port buffers 64 packets from a sender, as ${count} x ${size} bytes`,
    // So small a pool starts each node with less credit than that.
    { poolPackets: 200, nodes: [0, 2] },
    async ({ port, hear }) => {
      await hear("buffered");
      for (const tag of range(count)) await receivePattern(port, size, tag);
    },
    async ({ kernel, to, tell }) => {
      for (const tag of range(count)) await kernel.asyncSend(to, pattern(size, tag));
      tell("buffered");
    },
  );
}

claim(
  "buffering: a full port does not keep another from buffering while the pool has room",
  ANYWHERE,
  async ({ kernel, port, hear, tell }) => {
    const other = kernel.createPort();
    tell("other", other.id);
    await hear("buffered");
    await Promise.all([receiveWords(other, 64), receiveWords(port, 3000)]);
  },
  async ({ kernel, to, hear, tell }) => {
    const other = await hear<number>("other");
    const flood = range(3000).map((word) => kernel.csend(to, word));
    for (const word of range(64)) await kernel.csend(other, word);
    assert(await isPending(flood.at(-1)!));
    tell("buffered");
    await Promise.all(flood);
  },
);

/** Has the peer fill 40 new ports until the pool lends no more. It must play `flood`. */
async function beFlooded({ kernel, stats, tell }: Actor): Promise<Port[]> {
  const ports = range(40).map(() => kernel.createPort());
  tell("flood", ports.map(({ id }) => id));
  await until(() => ports.every((port) => port.poll() > 0) && stats().credit[1].lent === 0);
  assertEquals(stats().packets.free, stats().packets.total / 8, "only the share for local sends is left");
  tell("empty");
  return ports;
}

async function flood({ kernel, hear }: Actor): Promise<unknown> {
  const ids = await hear<number[]>("flood");
  return await Promise.all(ids.flatMap((id) => range(50).map((word) => kernel.csend(id, word))));
}

claim(
  "buffering: the pool keeps a share for local sends",
  { poolPackets: 256 },
  async (actor) => {
    const ports = await beFlooded(actor);
    for (const word of range(32)) await actor.kernel.csend(actor.port.id, word);
    assertEquals(actor.stats().packets.free, 0);
    await Promise.all([receiveWords(actor.port, 32), ...ports.map((port) => receiveWords(port, 50))]);
  },
  flood,
);

claim(
  "no head-of-line blocking: with 40 ports full and the pool empty, posted receives, acks, replies, DMA and name calls get through",
  { poolPackets: 256 },
  async (actor) => {
    const { kernel, port, to } = actor;
    const ports = await beFlooded(actor);
    const local = kernel.createPort();
    for (const word of range(32)) await kernel.csend(local.id, word);
    assertEquals(actor.stats().packets.free, 0);
    await Promise.all([receivePattern(port, 5000), kernel.syncSend(port.id, pattern(5000))]);
    await kernel.syncSend(to, "the pool is empty");
    for (const size of [8, 5000, HELD_BYTES]) await receivePattern(port, size);
    await port.mwaitDma(new Uint8Array(MIB));
    assertPattern(await kernel.call(await kernel.locate("flooder"), ""), HELD_BYTES);
    assertEquals(actor.stats().packets.free, 0);
    // In an order of its own, and one port at a time, so that no port's progress frees another.
    for (const port of ports.reverse()) await receiveWords(port, 50);
  },
  async (actor) => {
    const { kernel, port, to } = actor;
    const flooding = flood(actor);
    await port.blockReceive();
    for (const size of [8, 5000, HELD_BYTES]) await kernel.syncSend(to, pattern(size));
    await kernel.msendDma(to, pattern(MIB));
    await port.name("flooder");
    await (await port.blockReceive()).reply(pattern(HELD_BYTES));
    await flooding;
  },
);

for (const kind of ["DMA", "message", "reply"]) {
  claim(
    `no head-of-line blocking: a short call overtakes a long ${kind} that is under way`,
    { links: PACKET_LINKS },
    async ({ kernel, port, to, stats, tell }) => {
      const bulk = kernel.createPort();
      tell("bulk", bulk.id);
      const into = new Uint8Array(16 * MIB);
      const long = kind === "DMA"
        ? bulk.mwaitDma(into)
        : kind === "message"
        ? bulk.blockReceive({ into })
        : kernel.call(to, "");
      await closelyUntil(port, () => stats().received.bodyBytes > 5 * BODY_BYTES);
      await kernel.call(to, "");
      assertGreater(into.length, stats().received.bodyBytes);
      await long;
    },
    async ({ kernel, port, hear }) => {
      const bulk = await hear<number>("bulk"), bytes = new Uint8Array(16 * MIB);
      const long = kind === "DMA"
        ? kernel.msendDma(bulk, bytes)
        : kind === "message"
        ? kernel.asyncSend(bulk, bytes)
        : port.blockReceive().then((call) => call.reply(bytes));
      await Promise.all([long, (await port.blockReceive()).reply("")]);
    },
  );
}

for (const send of ["msendDma", "asyncSend"] as const) {
  claim(
    `no head-of-line blocking: the receiver of a long ${send} does other work between the steps of its copy`,
    { links: ["ring", "shm"], alsoLocal: send === "msendDma" },
    async ({ kernel, port }) => {
      const into = new Uint8Array(32 * MIB), other = kernel.createPort();
      const long = send === "msendDma" ? port.mwaitDma(into) : port.blockReceive({ into });
      await closelyUntil(other, () => into[MIB] === 1);
      await Promise.all([kernel.syncSend(other.id, ""), other.blockReceive()]);
      assertEquals(into.at(-1), 0);
      port.delete();
      await fails(long, "port-dead");
    },
    ({ kernel, to }) =>
      fails(kernel[send](to, new Uint8Array(32 * MIB).fill(1, MIB, MIB + 1).fill(1, -1)), "port-dead"),
  );
}

claim(
  "scenario: a port that nobody reads is flooded by awaited sends, which stop, and all arrive later",
  ANYWHERE,
  async ({ port, stats, hear }) => {
    await hear("stopped");
    const { total, free } = stats().packets;
    assertLessOrEqual(total - free, 512);
    for (const tag of range(2000)) await receivePattern(port, 100, tag);
  },
  async ({ kernel, to, tell, stats }) => {
    let accepted = 0;
    const flooding = (async () => {
      for (; accepted < 2000; accepted++) await kernel.asyncSend(to, pattern(100, accepted));
    })();
    await until(() => accepted >= 64 && stats().sent.offers > 0);
    // Each of these is a round trip, in which credit or a resume could have come.
    for (const _ of range(20)) await fails(kernel.locate("nothing", { timeout: 0 }), "not-found");
    assertLessOrEqual(accepted, 512);
    tell("stopped");
    await flooding;
  },
);

claim(
  "back-pressure, scenario: a flood of sends that nobody awaits is bounded, and every accepted one arrives later",
  EACH_KIND_OF_LINK,
  async ({ port, stats, hear }) => {
    const accepted = await hear<number>("accepted");
    assertLessOrEqual(stats().packets.taken, 512);
    await receiveWords(port, accepted);
  },
  async ({ kernel, to, stats, tell }) => {
    assertGreater(WAITING_SENDS_MAX, 65_535);
    const sends = range(WAITING_SENDS_MAX).map((word) => kernel.csend(to, word));
    while (stats().waiting.sends < WAITING_SENDS_MAX) sends.push(kernel.csend(to, sends.length));
    const bytes = pattern(8);
    const refused = [kernel.csend(to, 0), kernel.syncSend(to, ""), kernel.call(to, ""), kernel.msendDma(to, bytes)];
    await Promise.all(refused.map((send) => fails(send, "overloaded", `${WAITING_SENDS_MAX}`)));
    tell("accepted", sends.length);
    await sends.at(-1);
  },
);

async function exchangeRings({ kernel, port, to }: Actor): Promise<void> {
  const receives = range(200).map((tag) => receivePattern(port, BUFFER_BYTES / 2, tag));
  for (const tag of range(200)) await kernel.asyncSend(to, pattern(BUFFER_BYTES / 2, tag));
  await Promise.all(receives);
}

claim("scenario: two nodes each send the other 100 times the ring's size", {}, exchangeRings, exchangeRings);

claim(
  "no head-of-line blocking: a receiver that is kept busy by a flood still serves its other senders, its calls and itself",
  {},
  async ({ kernel, port, hear, stats }) => {
    const reading = (async () => {
      let word = 0;
      for await (const message of port) if (message.from === 1) assertEquals(message.word, word++);
    })();
    await until(() => stats().received.messages > 1000);
    const other = kernel.createPort();
    await Promise.all([other.name("other"), kernel.syncSend(port.id, ""), other.mwaitDma(new Uint8Array(MIB))]);
    await hear("served");
    port.delete();
    await reading;
  },
  async ({ kernel, to }) => {
    for (let word = 0; await outcomeOf(kernel.csend(to, word)) === "done"; word++);
  },
  async ({ kernel, to, tell }) => {
    const other = await kernel.locate("other");
    await Promise.all([kernel.msendDma(other, pattern(MIB)), kernel.syncSend(to, "")]);
    tell("served");
  },
);
