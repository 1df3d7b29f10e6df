// Exit loses nothing.
import { delay } from "@std/async";
import { assertEquals, assertGreater, assertRejects } from "@std/assert";
import {
  assertPattern,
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
import { type Actor, claim } from "../harness/claim.ts";
import { groupCalls, nameCalls, receivesOn } from "./waiting_calls.ts";

for (const nodes of [[0, 1], [1, 0]]) {
  claim(
    `scenario: node ${nodes[1]} sends 1,000 messages and 1 MiB and exits, and a late receiver gets all before the news`,
    { nodes, faults: "loss=0.1" },
    async ({ kernel, port, to, hear, stats }) => {
      const countAtNews = kernel.watch(to).then((outcome) => [outcome, stats().received.messages]);
      await hear("closing");
      for (const tag of range(1001)) await receivePattern(port, tag < 1000 ? 50 : MIB, tag);
      assertEquals(await countAtNews, ["port-dead", 1001]);
    },
    async ({ kernel, to, tell }) => {
      for (const tag of range(1001)) kernel.asyncSend(to, pattern(tag < 1000 ? 50 : MIB, tag));
      const closing = kernel.close();
      tell("closing");
      await closing;
    },
  );
}

claim(
  "exit loses nothing: what a node has sent outlasts the node, though the receiver was busy throughout",
  { links: ["loopback", "ring", "shm"] },
  async ({ kernel, port, to, freeze, hear }) => {
    freeze("frozen");
    await hear("gone");
    assertEquals([await kernel.watch(to), port.poll()], ["port-dead", 20]);
    await receiveWords(port, 20);
    await fails(kernel.asyncSend(to, ""), "port-dead");
  },
  async ({ kernel, to, hear, tell, thaw }) => {
    await hear("frozen");
    for (const word of range(20)) kernel.csend(to, word);
    await kernel[Symbol.asyncDispose]();
    thaw();
    tell("gone");
  },
);

claim(
  "exit loses nothing: close finishes a long reply that is under way",
  {},
  async ({ kernel, to }) => assertPattern(await kernel.call(to, ""), 4 * MIB),
  async ({ kernel, port }) => {
    (await port.blockReceive()).reply(pattern(4 * MIB));
    await kernel.close();
  },
);

claim(
  "close refuses incoming messages at once, but watchers hear of it only when its sends are done",
  {},
  async ({ kernel, port, to, hear }) => {
    const watching = kernel.watch(to);
    await hear("closing");
    await fails(kernel.syncSend(to, ""), "port-dead");
    const late = kernel.watch(to);
    await until(() => port.poll() === 1);
    assertEquals([await isPending(watching), await isPending(late)], [true, true]);
    await receivePattern(port, HELD_BYTES);
    assertEquals([await watching, await late], ["port-dead", "port-dead"]);
  },
  async ({ kernel, to, tell }) => {
    const ending = Promise.all([kernel.asyncSend(to, pattern(HELD_BYTES)), kernel.close()]);
    tell("closing");
    await ending;
  },
);

async function closeWhileSending({ kernel, to, hear, tell }: Actor): Promise<void> {
  const outcome = outcomeOf(kernel.asyncSend(to, pattern(HELD_BYTES)));
  tell(`sent ${kernel.nodeId}`);
  await hear(`sent ${1 - kernel.nodeId}`);
  await kernel.close();
  assertEquals(await outcome, "port-dead");
}

claim("two nodes can close while each has a send waiting on the other", {}, closeWhileSending, closeWhileSending);

claim("a node can close while it has a send waiting on itself", {}, async ({ kernel, port }) => {
  await Promise.all([fails(kernel.asyncSend(port.id, pattern(HELD_BYTES)), "port-dead"), kernel.close()]);
});

for (const way of ["timeout", "abort"]) {
  claim(
    `a close that ends by ${way} withdraws what is left, and rejects`,
    {},
    async ({ kernel, port, to }) => {
      await kernel.watch(to);
      assertEquals([port.poll(), (await port.blockReceive()).text()], [1, "left already"]);
    },
    async ({ kernel, to }) => {
      await kernel.asyncSend(to, "left already");
      const stuck = [kernel.asyncSend(to, pattern(HELD_BYTES)), kernel.csend(to, 1)].map(outcomeOf);
      if (way === "timeout") await fails(kernel.close({ timeout: 3 }), "timeout");
      else await assertRejects(() => kernel.close({ signal: AbortSignal.timeout(3) }), DOMException);
      assertEquals(await Promise.all(stuck), ["closed", "closed"]);
    },
  );
}

claim(
  "exit loses nothing: waits that are left over at close cause no unhandled rejection",
  {},
  ({ kernel }) => kernel.createMulticast("news"),
  async ({ kernel, port, to, stats }) => {
    const group = await kernel.openMulticast("news");
    const calls = { ...receivesOn(kernel), ...nameCalls(kernel), ...groupCalls(kernel, group) };
    for (const call of Object.values(calls)) call();
    kernel.watch(to), kernel.watch(port.id), kernel.syncSend(to, ""), kernel.call(to, "");
    kernel.msendDma(to, pattern(8));
    assertGreater(stats().waiting.requests, 0);
    // The harness fails any claim that leaves a rejection unhandled.
    await kernel.close();
  },
);

for (const [closer, nodes] of [["root", [0, 1, 1]], ["sender", [0, 1, 2]]] as const) {
  claim(
    `exit loses nothing: the close of a multicast's ${closer} waits until the members have it`,
    { nodes },
    async ({ kernel, port, ports, hear, tell, stats }) => {
      await (await kernel.openMulticast("news")).join(port);
      const countAtNews = kernel.watch(ports[2]).then(() => stats().received.messages);
      tell("joined");
      assertEquals(await hear<boolean>("is closing"), true);
      await receivePattern(port, MIB);
      assertEquals(await countAtNews, 1);
    },
    ({ kernel }) => kernel.createMulticast("news"),
    async ({ kernel, hear, tell }) => {
      await hear("joined");
      await (await kernel.openMulticast("news")).send(pattern(MIB));
      const closing = kernel.close();
      await delay(20);
      tell("is closing", await isPending(closing));
      await closing;
    },
  );
}

claim(
  "a root's close that waits for a member which never reads ends by its timeout",
  { nodes: [1, 0] },
  async ({ kernel, hear }) => {
    const group = await kernel.createMulticast("news");
    await hear("joined");
    await group.send(pattern(MIB));
    await fails(kernel.close({ timeout: 5 }), "timeout");
  },
  async ({ kernel, port, to, tell }) => {
    await (await kernel.openMulticast("news")).join(port);
    tell("joined");
    assertEquals(await kernel.watch(to), "port-dead");
  },
);
