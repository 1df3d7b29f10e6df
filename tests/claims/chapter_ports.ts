// Sections 7.3 and 7.10: creating, polling and deleting ports, and port groups.
import { assert, assertEquals, assertGreater, assertThrows } from "@std/assert";
import { ParasError } from "../../kernel/mod.ts";
import { block, fails, HELD_BYTES, isPending, MIB, pattern, range, receivePattern, until } from "../harness/checks.ts";
import { ANYWHERE, claim } from "../harness/claim.ts";

claim("7.3 a port is made and deleted without a word to another node", { nodes: [1] }, ({ kernel, stats }) => {
  {
    using port = kernel.createPort();
    assertEquals([stats().ports, port.poll()], [2, 0]);
  }
  assertEquals([stats().ports, stats().sent.packets], [1, 0]);
});

claim(
  "a port id travels in a message, and works on every node",
  {},
  async ({ kernel, port }) => {
    const { data } = await port.blockReceive();
    await kernel.syncSend(new Float64Array(data.buffer, data.byteOffset, 1)[0], "by hearsay");
  },
  ({ kernel, to, ports }) => kernel.asyncSend(to, Float64Array.of(ports[2])),
  async ({ port }) => assertEquals((await port.blockReceive()).from, 0),
);

claim(
  "7.3 poll counts the messages that wait, and takes none",
  ANYWHERE,
  async ({ port, stats }) => {
    await until(() => stats().received.messages === 3);
    for (const left of [3, 2, 1]) {
      assertEquals([port.poll(), port.poll()], [left, left]);
      await port.blockReceive({ timeout: 0 });
    }
    assertEquals(port.poll(), 0);
    await fails(port.blockReceive({ timeout: 0 }), "timeout");
  },
  ({ kernel, to }) => Promise.all([kernel.asyncSend(to, ""), kernel.csend(to, 1), kernel.syncSend(to, pattern(9000))]),
);

claim(
  "poll looks at the CCP, so a loop that never yields sees a message arrive",
  { links: ["ring", "shm", ...Deno.build.os === "linux" ? ["udp" as const] : []] },
  async ({ port, tell, link }) => {
    tell("polling");
    // Deno's own sockets can be read only through the event loop.
    if (link === "udp without FFI") return await until(() => port.poll() > 0);
    while (port.poll() === 0) block(0.1);
  },
  async ({ kernel, to, hear }) => {
    await hear("polling");
    await kernel.csend(to, 0);
  },
);

claim(
  "poll counts a message that its sender still holds, and a receive with timeout 0 takes it",
  ANYWHERE,
  async ({ kernel, port, stats }) => {
    for (const [tag, receiver] of [port, kernel.createPortGroup([port])].entries()) {
      await until(() => receiver.poll() > 0);
      assertEquals(stats().received.messages, tag);
      assertEquals((await receiver.blockReceive({ timeout: 0 })).length, MIB);
    }
  },
  ({ kernel, to }) => Promise.all([kernel.asyncSend(to, pattern(MIB)), kernel.asyncSend(to, pattern(MIB))]),
);

claim(
  "7.3 deleting a port frees its packets, and fails every call that depends on it",
  ANYWHERE,
  async ({ kernel, port, stats }) => {
    const idle = kernel.createPort();
    const waits = [idle.blockReceive(), idle.mwaitDma(new Uint8Array(1))];
    idle.delete();
    idle.delete();
    waits.push(idle.blockReceive(), idle.mwaitDma(new Uint8Array(1)));
    await Promise.all([...waits, idle.name("x"), idle.unname("x")].map((wait) => fails(wait, "port-dead")));

    await until(() => port.poll() === 3);
    port.delete();
    assertEquals([stats().packets.free, port.poll()], [stats().packets.total, 0]);
  },
  async ({ kernel, to }) => {
    const watching = kernel.watch(to);
    const sends = () => [
      kernel.msendDma(to, pattern(8)),
      kernel.syncSend(to, "queued"),
      kernel.call(to, "queued"),
      kernel.asyncSend(to, pattern(HELD_BYTES)),
      kernel.csend(to, 1),
    ];
    await Promise.all(sends().map((send) => fails(send, "port-dead")));
    await Promise.all(sends().map((send) => fails(send, "port-dead")));
    assertEquals([await watching, await kernel.watch(to)], ["port-dead", "port-dead"]);
  },
);

claim(
  "every wait ends: an asyncSend to a dead port is dropped and counted, until the sender knows",
  {},
  async ({ port, stats, tell }) => {
    port.delete();
    tell("deleted");
    await until(() => stats().drops.deadPort === 2);
  },
  async ({ kernel, to, hear }) => {
    await hear("deleted");
    const sends = [kernel.asyncSend(to, "lost"), fails(kernel.syncSend(to, "refused"), "port-dead")];
    await Promise.all(sends);
    await fails(kernel.asyncSend(to, "known"), "port-dead");
  },
);

claim(
  "every wait ends: an asyncSend rejects once a watch has told of the port's death",
  ANYWHERE,
  ({ port }) => port.delete(),
  async ({ kernel, to }) => {
    await kernel.watch(to);
    await fails(kernel.asyncSend(to, "known"), "port-dead");
  },
);

claim("iteration ends when the port or group is deleted, or the kernel closes", {}, async ({ kernel }) => {
  const [deleted, grouped, closed] = range(3).map(() => kernel.createPort());
  const group = kernel.createPortGroup([grouped]);
  const loops = [deleted, group, closed, kernel.createPortGroup()].map(async (receiver) => {
    let count = 0;
    for await (const _ of receiver) count++;
    return count;
  });
  for (const i of range(6)) await kernel.syncSend([deleted, grouped, closed][i % 3].id, "");
  deleted.delete();
  group.delete();
  assertEquals(await Promise.all(loops.slice(0, 2)), [2, 2]);
  assert(await isPending(loops[2]));
  await kernel.close();
  assertEquals(await Promise.all(loops.slice(2)), [2, 0]);
});

claim("leaving a for-await loop takes no further message, and leaves the port alive", {}, async ({ kernel, port }) => {
  await Promise.all(range(3).map((word) => kernel.csend(port.id, word)));
  for await (const _ of port) break;
  assertEquals([port.poll(), (await port.blockReceive()).word], [2, 1]);
});

claim(
  "7.10 a port group serves its ports in turn",
  ANYWHERE,
  async ({ kernel, tell }) => {
    const ports = range(3).map(() => kernel.createPort());
    using group = kernel.createPortGroup(new Set(ports));
    tell("ports", ports.map(({ id }) => id));
    await until(() => group.poll() === 15);
    for (const word of range(5)) {
      const turn = await Promise.all(range(3).map(() => group.blockReceive()));
      assertEquals(turn.map((message) => message.word), [word, word, word]);
      assertEquals(new Set(turn.map((message) => message.port)), new Set(ports.map(({ id }) => id)));
    }
  },
  async ({ kernel, hear }) => {
    for (const id of await hear<number[]>("ports")) for (const word of range(5)) await kernel.csend(id, word);
  },
);

for (const where of ["the same port", "another port of the group"]) {
  claim(
    `a message that its sender holds is not starved by a flood on ${where}`,
    {},
    async ({ kernel, port, tell }) => {
      const other = kernel.createPort();
      const group = kernel.createPortGroup([port, other]);
      for (const word of range(20)) await kernel.csend(port.id, word);
      tell("target", where === "the same port" ? port.id : other.id);
      while ((await group.blockReceive()).length !== HELD_BYTES) await kernel.csend(port.id, 0);
      assertGreater(port.poll(), 0);
    },
    async ({ kernel, hear }) => await kernel.syncSend(await hear<number>("target"), pattern(HELD_BYTES)),
  );
}

claim(
  "a port that is added brings its messages to a waiting receive, and one that is removed keeps its own",
  ANYWHERE,
  async ({ kernel, port }) => {
    const group = kernel.createPortGroup();
    for (const [tag, size] of [8, HELD_BYTES].entries()) {
      const receiving = receivePattern(group, size, tag);
      await until(() => port.poll() > 0);
      assertEquals([await isPending(receiving), group.poll()], [true, 0]);
      group.add(port);
      group.add(port);
      assertEquals((await receiving).port, port.id);
      group.remove(port);
    }
    group.add(port);
    await until(() => group.poll() > 0);
    const dismissed = group.blockReceive();
    group.delete();
    await fails(dismissed, "port-dead");
    await fails(group.blockReceive(), "port-dead");
    assertThrows(() => group.add(port), ParasError, "deleted");
    await receivePattern(port, MIB, 2);
  },
  async ({ kernel, to }) => {
    for (const [tag, size] of [8, HELD_BYTES, MIB].entries()) await kernel.syncSend(to, pattern(size, tag));
  },
);

claim("a deleted port leaves its groups, which go on with the others", {}, async ({ kernel, port }) => {
  const doomed = kernel.createPort();
  const groups = [kernel.createPortGroup([doomed, port]), kernel.createPortGroup([port, doomed])];
  await kernel.csend(doomed.id, 1);
  doomed.delete();
  assertEquals(groups.map((group) => group.poll()), [0, 0]);
  const receives = groups.map((group) => group.blockReceive());
  await Promise.all([kernel.csend(port.id, 2), kernel.csend(port.id, 3)]);
  assertEquals((await Promise.all(receives)).map(({ word }) => word).sort(), [2, 3]);
});
