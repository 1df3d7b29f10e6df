// Orders of events that seeds seldom reach, and promises of promptness, each staged on virtual time.
import { assert, assertEquals, assertGreater } from "@std/assert";
import { equals } from "@std/bytes";
import { startNode } from "../../apps/runtime/node.ts";
import { openLoopback } from "../../ccp/mod.ts";
import { BYE } from "../../ccp/udp/protocol/wire.ts";
import { Network } from "../../ccp/udp/testing/network.ts";
import { EAGER_BYTES_MAX, type Kernel, type Message, type Port } from "../../kernel/mod.ts";
import { contentOf, isContent } from "./contents.ts";
import { Journal } from "./journal.ts";
import { Machine } from "./machine.ts";
import { fail } from "./mishaps.ts";
import { calmPlan, type Plan } from "./plan.ts";
import { Random } from "./random.ts";

/** Hundreds of round trips, and far less than any timeout. */
const SOON_MS = 50;
const HELD = new Uint8Array(EAGER_BYTES_MAX + 1);

async function stage(nodeCount: number, changes: Partial<Plan> = {}) {
  const random = new Random(0),
    machine = new Machine({ ...calmPlan(random, nodeCount), ...changes }, random, new Journal());
  const { network, nodes } = machine;
  await machine.boot();
  while (nodes.length < nodeCount) await network.settle(machine.join());
  const kernels = nodes.map(({ kernel }) => kernel), ports = kernels.map((kernel) => kernel.createPort());
  const soon = <T>(promise: Promise<T>): Promise<T> => network.settle(promise, SOON_MS);
  return { machine, network, nodes, kernels, ports, soon, rest: () => machine.pass(SOON_MS) };
}

/** Resolves with the call that node 1 is to make, and what then happens on node 0. */
type Setup = (near: Kernel, far: Kernel, port: Port) => Promise<[call: () => unknown, effect: Promise<unknown>]>;

const bySend = (send: (kernel: Kernel, to: number) => unknown): Setup => (near, _, port) =>
  Promise.resolve([() => send(near, port.id), port.blockReceive()]);

const byReply = (length: number): Setup => async (near, far) => {
  const port = near.createPort(), calling = far.call(port.id, ""), message = await port.blockReceive();
  return [() => message.reply(new Uint8Array(length)), calling];
};

const byMulticast = (isRoot: boolean): Setup => async (near, far, port) => {
  await (isRoot ? near : far).createMulticast("news");
  await (await far.openMulticast("news")).join(port);
  const group = await near.openMulticast("news");
  return [() => group.send("news"), port.blockReceive()];
};

const SETUPS: Record<string, Setup> = {
  "an asyncSend": bySend((kernel, to) => kernel.asyncSend(to, "")),
  "an asyncSend of three packets": bySend((kernel, to) => kernel.asyncSend(to, new Uint8Array(5000))),
  "a csend": bySend((kernel, to) => kernel.csend(to, 1)),
  "a syncSend": bySend((kernel, to) => kernel.syncSend(to, "")),
  "a call": bySend((kernel, to) => kernel.call(to, "")),
  "a batch": bySend((kernel, to) => kernel.asyncSendBatch(to, ["one", "two"])),
  "a reply": byReply(8),
  "a reply of three packets": byReply(5000),
  "a root's multicast": byMulticast(true),
  "a multicast": byMulticast(false),
  "the ack of a syncSend": (near, far) => {
    const port = near.createPort();
    return Promise.resolve([() => port.blockReceive(), far.syncSend(port.id, "")]);
  },
};

for (const [what, setup] of Object.entries(SETUPS)) {
  Deno.test(`on udp, ${what} to an idle peer leaves within the call`, async () => {
    const { nodes, kernels, ports, soon, rest } = await stage(2);
    const [call, effect] = await soon(setup(kernels[1], kernels[0], ports[0]));
    await rest();
    call();
    // As if it went on to compute for ever: not even a microtask can send any more.
    nodes[1].host.state = "dead";
    await soon(effect);
  });
}

Deno.test("a sender that is out of credit finds what is lying in its FIFO, and offers nothing", async () => {
  const { nodes: [, sender], kernels, ports: [port], rest } = await stage(2, { poolPackets: 100 });
  await kernels[1].csend(port.id, 0);
  while (sender.stats.credit[0].held > 0) kernels[1].csend(port.id, 0);
  sender.host.state = "busy";
  await rest();
  kernels[1].csend(port.id, 0);
  assertEquals([sender.stats.sent.offers, sender.stats.waiting.sends], [0, 0]);
});

Deno.test("credit that was meant for a message which is pulled instead goes to the next in line", async () => {
  const { kernels: [receiver, sender], soon } = await stage(2, { poolPackets: 200, datagramBytes: 512 });
  const [spent, alsoSpent, pulled, next] = Array.from({ length: 4 }, () => receiver.createPort());
  const longest = new Uint8Array(EAGER_BYTES_MAX);
  await soon(Promise.all([
    pulled.blockReceive(),
    sender.asyncSend(spent.id, longest),
    sender.asyncSend(alsoSpent.id, longest.subarray(0, longest.length / 2)),
    sender.asyncSend(pulled.id, longest),
    sender.asyncSend(next.id, longest),
  ]));
  assertEquals([spent.poll(), alsoSpent.poll(), sender.stats().waiting.sends], [1, 1, 0]);
});

Deno.test("receives that take their own packets from the FIFO give the credit back", async () => {
  const { nodes: [receiver], kernels, ports: [port], soon, rest } = await stage(2, {
    poolPackets: 100,
    rxBuffer: true,
  });
  await soon(Promise.all([kernels[1].csend(port.id, 0), port.blockReceive()]));
  await rest();
  receiver.host.state = "busy";
  const { lent } = receiver.stats.credit[1];
  for (let i = 0; i < lent; i++) kernels[1].csend(port.id, i);
  await rest();
  for (let i = 0; i < lent; i++) port.blockReceive();
  assertEquals(receiver.stats.link.popped, lent);
  assertGreater(receiver.stats.credit[1].lent, lent / 2);
});

for (const [sender, length] of [[0, 8], [2, 8], [2, 5000]]) {
  Deno.test(`a buffer that ${length} bytes from node ${sender} take from a long message holds no more of it`, async () => {
    const { network, nodes, kernels, ports: [port], soon, rest } = await stage(3);
    const into = new Uint8Array(2 ** 20), receiving = port.blockReceive({ into });
    kernels[1].asyncSend(port.id, contentOf(1, into.length));
    await network.until(() => into[0] === 1);
    nodes[1].host.state = "busy";
    await rest();
    kernels[sender].asyncSend(port.id, contentOf(2, length));
    assert(isContent((await soon(receiving)).data, 2, length));
    into.fill(0);
    nodes[1].host.state = "running";
    assert(isContent((await network.settle(port.blockReceive())).data, 1, into.length));
    assert(equals(into, new Uint8Array(into.length)));
  });
}

for (const way of ["asyncSend", "msendDma"] as const) {
  Deno.test(`twelve busy nodes' ${way}s hold up a ready one's once, and for milliseconds only`, async () => {
    const { nodes: [, ...senders], ports: [port], soon, rest } = await stage(14);
    for (const { kernel } of senders) {
      kernel[way](port.id, HELD);
      await rest();
    }
    for (const { host } of senders.slice(0, -1)) host.state = "busy";
    const { from } = await soon(way === "asyncSend" ? port.blockReceive() : port.mwaitDma(HELD.slice()));
    assertEquals(from, 13);
  });
}

Deno.test("a reply that has to wait for room still comes before the news of its port's end", async () => {
  const { network, nodes, kernels, ports, soon, rest } = await stage(2);
  const calling = kernels[0].call(ports[1].id, ""), call = await soon(ports[1].blockReceive());
  const into = new Uint8Array(2 ** 21);
  ports[0].mwaitDma(into);
  kernels[1].msendDma(ports[0].id, contentOf(1, into.length));
  await network.until(() => into[0] === 1);
  nodes[0].host.state = "busy";
  await rest();
  call.reply("last words");
  ports[1].delete();
  nodes[0].host.state = "running";
  assertEquals((await soon(calling)).length, 10);
});

Deno.test("a long reply that is given up can no longer be copied", async () => {
  const { machine: { dma }, nodes, kernels, ports, soon } = await stage(2, { singleCopy: true });
  const calling = kernels[0].call(ports[1].id, "").catch(({ code }) => code),
    call = await soon(ports[1].blockReceive());
  nodes[0].host.state = "busy";
  const replying = call.reply(HELD);
  assertEquals(dma.exposedCount, 1);
  await soon(Promise.allSettled([replying, kernels[1].close({ timeout: 1 })]));
  assertEquals(dma.exposedCount, 0);
  nodes[0].host.state = "running";
  assertEquals(await soon(calling), "port-dead");
});

Deno.test("a batch does not overtake a message that is held for another receive until the next turn", async () => {
  const { network, kernels: [kernel], ports: [port], soon, rest } = await stage(1);
  const words: number[] = [], note = ({ word }: Message) => words.push(word), other = kernel.createPort();
  const receives = [port.receiveBatch(note), port.blockReceive().then(note)];
  await rest();
  await soon(Promise.all([other.blockReceive(), kernel.syncSend(other.id, "")]));
  kernel.csend(port.id, 0);
  // The slice ends here, and so many calls are sure to notice.
  network.skip(2);
  for (let i = 0; i < 16; i++) kernel.csend(other.id, 0);
  for (const word of [1, 2]) kernel.csend(port.id, word);
  await soon(Promise.all(receives));
  note(await soon(port.blockReceive({ timeout: 0 })));
  assertEquals(words, [0, 1, 2]);
});

Deno.test("a node that knows of a death before node 0 does is not given the dead holder of a name", async () => {
  const { machine, network, nodes, kernels, ports, soon } = await stage(3, { silenceMs: 500 });
  await soon(Promise.all([ports[1].name("crown"), kernels[2].asyncSend(ports[1].id, ""), ports[1].blockReceive()]));
  network.filters.add(({ from, to }) => from === nodes[1].host.address && to.host === nodes[0].host.address.host);
  fail(machine, nodes[1]);
  assertEquals(await soon(kernels[2].watch(ports[1].id)), "node-down");
  const finding = kernels[2].locate("crown", { timeout: 0 }).catch(({ code }) => code);
  assertEquals(await network.settle(finding), "not-found");
  await soon(ports[2].name("crown"));
});

Deno.test("a port that is deleted while it waits for a dead holder's name does not keep that name", async () => {
  const { machine, network, nodes, kernels, ports, soon } = await stage(3, { silenceMs: 500 });
  await soon(Promise.all([ports[1].name("crown"), kernels[2].asyncSend(ports[1].id, ""), ports[1].blockReceive()]));
  network.filters.add(({ from, to }) => from === nodes[1].host.address && to.host === nodes[0].host.address.host);
  fail(machine, nodes[1]);
  await soon(kernels[2].watch(ports[1].id));
  const naming = ports[2].name("crown").catch(({ code }) => code);
  ports[2].delete();
  assertEquals(await network.settle(naming), "port-dead");
  await soon(ports[0].name("crown"));
});

Deno.test("a port that leaves its group with a fetched message does not keep the next from being fetched", async () => {
  const { nodes: [{ kernel }, sender], ports: [port], soon, rest } = await stage(2);
  const group = kernel.createPortGroup([port]);
  for (const _ of ["first", "next"]) {
    const other = kernel.createPort(), sending = sender.kernel.asyncSend(other.id, HELD);
    group.add(other);
    for (let i = 0; i < 3; i++) kernel.csend(port.id, i);
    await rest();
    await soon(Promise.all([group.blockReceive(), group.blockReceive(), sending]));
    await rest();
    assertGreater(group.poll(), 1);
    group.remove(other);
  }
});

Deno.test("a packet that comes just before the line is unmasked is found without an interrupt", async () => {
  const clock = new Network(), hals = openLoopback(2, clock), { interrupts } = hals[0];
  const [receiver, sender] = hals.map((hal) => startNode(hal).kernel), port = receiver.createPort();
  await clock.pass(1);
  const unmask = interrupts.unmask.bind(interrupts);
  interrupts.unmask = (handler) => {
    interrupts.unmask = unmask;
    sender.csend(port.id, 7);
    unmask(handler);
  };
  assertEquals((await clock.settle(port.blockReceive())).word, 7);
});

Deno.test("a node that has lost its place is told so by a peer that heard it from node 0", async () => {
  const { machine, network, nodes, kernels, ports, soon } = await stage(3, { isOpen: true, silenceMs: 500 });
  const [, absent] = nodes;
  await soon(Promise.all([kernels[1].syncSend(ports[2].id, ""), ports[2].blockReceive()]));
  absent.host.state = "stopped";
  machine.owner!.declareDown(absent.id, "does not answer");
  assertEquals(await network.settle(kernels[2].watch(ports[1].id)), "node-down");
  absent.host.state = "running";
  assertEquals(await soon(kernels[1].syncSend(ports[2].id, "").catch(({ code }) => code)), "node-down");
});

Deno.test("a node 0 that is leaving does not say that those it has taken leave of have closed", async () => {
  const { machine, network, nodes, kernels, ports, soon, rest } = await stage(3, { isOpen: true });
  await rest();
  network.filters.add(({ to, bytes }) => to.host === nodes[1].host.address.host && bytes[0] === BYE);
  kernels[0].close();
  await machine.until(() => nodes[2].tap.departures.has(0));
  await soon(Promise.all([kernels[1].syncSend(ports[2].id, ""), ports[2].blockReceive()]));
});

Deno.test("a root that leaves an open machine accepts no multicast that it will not deliver", async () => {
  const { nodes: [node0], kernels: [, root, member], ports, soon, rest } = await stage(3, { isOpen: true });
  await soon(Promise.all([root.createMulticast("news"), ports[1].name("root")]));
  const group = await soon(member.openMulticast("news"));
  await soon(group.join(ports[2]));
  // The root cannot free its names, and so lingers.
  node0.host.state = "busy";
  const closing = root.close();
  await rest();
  assertEquals(await soon(group.send(HELD).catch(({ code }) => code)), "port-dead");
  node0.host.state = "running";
  await soon(closing);
});
