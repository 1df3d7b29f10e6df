// Section 7.8 and multicast: the multicast server.
import { assert, assertEquals, assertGreater, assertLessOrEqual } from "@std/assert";
import {
  assertPattern,
  EDGE_SIZES,
  fails,
  HELD_BYTES,
  isPending,
  pattern,
  range,
  receivePattern,
  tagOf,
  until,
} from "../harness/checks.ts";
import { type Actor, ANYWHERE, claim, EACH_KIND_OF_LINK } from "../harness/claim.ts";

claim(
  "7.8 the system thread starts a server thread on the root, and deleting the group ends it and frees the name",
  { nodes: [1, 0] },
  async ({ kernel, stats, hear, tell }) => {
    assertEquals(stats().system.multicastThreads, 0);
    const group = await kernel.createMulticast("news");
    assertEquals([stats().system.multicastThreads, stats().system.requests], [1, 1]);
    tell("created");
    await hear("watching");
    await group.delete();
    assertEquals([stats().system.multicastThreads, stats().ports], [0, 1]);
    await fails(kernel.openMulticast("news", { timeout: 0 }), "not-found");
    await fails(group.delete(), "port-dead");
  },
  async ({ kernel, port, stats, tell, hear }) => {
    await hear("created");
    const group = await kernel.openMulticast("news");
    assertEquals(stats().system.multicastThreads, 0);
    await fails(group.delete(), "denied", '"news"');
    await fails(kernel.createMulticast("news"), "name-taken", '"news"');
    await until(() => stats().system.multicastThreads === 0);
    const watching = kernel.watch(group.id);
    tell("watching");
    assertEquals(await watching, "port-dead");
    const calls = [group.send("x"), group.join(port), group.leave(port), group.members()];
    await Promise.all(calls.map((call) => fails(call, "port-dead")));
  },
);

const SENDS = 60;
const sizeOf = (tag: number): number => Math.max(EDGE_SIZES[tag % 20] ?? tag, 4);

async function sendAndCompare({ kernel, port, tell, hear }: Actor): Promise<void> {
  const group = await (kernel.nodeId === 1 ? kernel.createMulticast("all") : kernel.openMulticast("all"));
  await group.join(port);
  tell(`joined ${kernel.nodeId}`);
  await Promise.all(range(3).map((node) => hear(`joined ${node}`)));
  const sends = range(SENDS).map((tag) => group.send(pattern(sizeOf(tag), tag)));
  const next = [0, 0, 0], order = [];
  while (order.length < 3 * SENDS) {
    const { kind, from, data, word, port: arrivedOn } = await port.blockReceive();
    assertEquals([kind, word, arrivedOn], ["multicast", 0, port.id]);
    assertPattern(data, sizeOf(next[from]), next[from]++);
    order.push(from);
  }
  await Promise.all(sends);
  tell(`order ${kernel.nodeId}`, order);
  assertEquals(order, await hear<number[]>("order 0"));
}

claim(
  "multicast: every member gets every multicast, from its first sender, in one order",
  {},
  ...range(3).map(() => sendAndCompare),
);

claim(
  "a port gets what is sent between its join and its leave, once, and nothing else",
  ANYWHERE,
  ({ kernel }) => kernel.createMulticast("news"),
  async ({ kernel, port }) => {
    const group = await kernel.openMulticast("news");
    const other = kernel.createPort();
    await group.send("before");
    await Promise.all([group.join(port), group.join(port), group.join(other)]);
    assertEquals(new Set(await group.members()), new Set([port.id, other.id]));
    await group.send("during");
    await group.leave(port);
    assertEquals(await group.members(), [other.id]);
    await group.send("after");
    for (const text of ["during", "after"]) assertEquals((await other.blockReceive()).text(), text);
    assertEquals([port.poll(), (await port.blockReceive()).text()], [1, "during"]);
    other.delete();
    while ((await group.members()).length > 0) await group.send("to nobody");
  },
);

claim(
  "a multicast has its place when send resolves, so a join or leave that follows at once does not change who gets it",
  EACH_KIND_OF_LINK,
  async ({ kernel, hear }) => {
    await kernel.createMulticast("news");
    // The root is kept busy, so that its threads run in many orders.
    let isDone = false;
    hear("done").then(() => isDone = true);
    while (!isDone) await fails(kernel.locate("nobody", { timeout: 0 }), "not-found");
  },
  async ({ kernel, port, scale, tell }) => {
    const group = await kernel.openMulticast("news");
    const receiving = Promise.all(range(100 * scale + 1).map((tag) => receivePattern(port, 4, 2 * tag + 1)));
    for (const tag of range(100 * scale)) {
      await group.send(pattern(4, 2 * tag));
      await group.join(port);
      await group.send(pattern(4, 2 * tag + 1));
      await group.leave(port);
    }
    tell("done");
    await group.join(port);
    await group.send(pattern(4, 200 * scale + 1));
    await receiving;
  },
);

claim(
  "scenario: a multicast that goes out the moment a join resolves is never missed",
  EACH_KIND_OF_LINK,
  ({ kernel }) => kernel.createMulticast("news"),
  async ({ kernel, port, ports }) => {
    const group = await kernel.openMulticast("news");
    for (const tag of range(1000)) {
      await group.join(port);
      await kernel.csend(ports[2], tag);
      await receivePattern(port, 4, tag);
      await group.leave(port);
    }
  },
  async ({ kernel, port }) => {
    const group = await kernel.openMulticast("news");
    for (const _ of range(1000)) await group.send(pattern(4, (await port.blockReceive()).word));
  },
);

claim(
  "multicast: a group goes at its slowest member's pace, and deleting it delivers what was sent before",
  ANYWHERE,
  async ({ kernel, stats, hear, tell }) => {
    const group = await kernel.createMulticast("news");
    await hear("joined");
    let placed = 0;
    const sends = range(2000).map((tag) => group.send(pattern(8, tag)).then(() => placed++));
    const deleting = group.delete();
    await until(() => placed >= 64 && stats().sent.offers > 1);
    assert(await isPending(deleting));
    assertGreater(1000, placed);
    tell("held back");
    await Promise.all([...sends, deleting]);
  },
  async ({ kernel, port, hear, tell }) => {
    await (await kernel.openMulticast("news")).join(port);
    tell("joined");
    await hear("held back");
    for (const tag of range(2000)) await receivePattern(port, 8, tag);
  },
);

claim(
  "a member that does not read holds up neither other groups nor joins and leaves",
  ANYWHERE,
  ({ kernel }) => Promise.all([kernel.createMulticast("stuck"), kernel.createMulticast("free")]),
  async ({ kernel, port }) => {
    const [stuck, free] = await Promise.all([kernel.openMulticast("stuck"), kernel.openMulticast("free")]);
    const reader = kernel.createPort();
    await Promise.all([stuck.join(port), free.join(reader)]);
    await stuck.send(pattern(HELD_BYTES, 1));
    const held = stuck.send(pattern(8, 2));
    await free.send(pattern(8, 3));
    await receivePattern(reader, 8, 3);
    await stuck.join(reader);
    assert(await isPending(held));
    await stuck.leave(port);
    await Promise.all([held, receivePattern(reader, 8, 2)]);
    await receivePattern(port, HELD_BYTES, 1);
  },
);

claim(
  "the root of a group serves on after it has closed, and close does not wait for that",
  { nodes: [1, 0, 2] },
  async ({ kernel, port, tell }) => {
    await (await kernel.createMulticast("news")).join(port);
    await kernel.close();
    tell("closed");
  },
  async ({ kernel, port, hear, tell }) => {
    await hear("closed");
    await (await kernel.openMulticast("news")).join(port);
    tell("joined");
    for (const tag of range(300)) assertEquals(tagOf((await port.blockReceive()).data), tag);
  },
  async ({ kernel, hear }) => {
    await hear("joined");
    const group = await kernel.openMulticast("news");
    for (const tag of range(300)) group.send(pattern(tag === 299 ? HELD_BYTES : 4, tag));
    await kernel.close();
  },
);

claim(
  "exit loses nothing: a member that has left gets what it is owed, though the root deletes the group and closes",
  { nodes: [1, 0] },
  async ({ kernel, hear, tell }) => {
    const group = await kernel.createMulticast("news");
    await hear("left");
    await group.delete();
    const closing = kernel.close();
    await isPending(closing);
    tell("closing");
    await closing;
  },
  async ({ kernel, port, to, hear, tell }) => {
    const group = await kernel.openMulticast("news");
    await group.join(port);
    await group.send(pattern(HELD_BYTES));
    await group.leave(port);
    tell("left");
    await hear("closing");
    assertPattern((await port.blockReceive({ timeout: 0 })).data, HELD_BYTES);
    await kernel.watch(to);
  },
);

claim(
  "multicasts that are sent together share datagrams",
  { links: ["udp"] },
  async ({ kernel, stats, hear }) => {
    const group = await kernel.createMulticast("news");
    await hear("joined");
    const before = stats().link.sent;
    await Promise.all(range(SENDS).map((tag) => group.send(pattern(8, tag))));
    assertLessOrEqual(stats().link.sent - before, SENDS / 2);
  },
  async ({ kernel, port, tell }) => {
    await (await kernel.openMulticast("news")).join(port);
    tell("joined");
    for (const tag of range(SENDS)) await receivePattern(port, 8, tag);
  },
);
