// Nodes that are killed, stopped or busy, and networks that misbehave.
import { delay } from "@std/async";
import { assert, assertEquals, assertGreater, assertMatch, assertNotEquals } from "@std/assert";
import {
  assertPattern,
  block,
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
import { type Actor, claim, PARALLEL_LINKS } from "../harness/claim.ts";
import { exchangeMixed } from "../harness/traffic.ts";
import { checkEach, groupCalls, nameCalls, sendsTo } from "./waiting_calls.ts";

/** Short, and still far longer than a loaded machine keeps a thread waiting. */
const SILENCE_MS = 800;

claim(
  "scenario: node 0 is killed during each call that can wait, each rejects with node-down, and the others go on",
  { silenceMs: SILENCE_MS },
  async ({ kernel, port, hear, freeze }) => {
    await kernel.createMulticast("news");
    await port.blockReceive();
    await hear("ready");
    freeze("frozen");
  },
  async ({ kernel, to, ports, tell, hear, signal, stats, link }) => {
    const group = await kernel.openMulticast("news");
    const taken = fails(kernel.call(to, "taken, and never answered"), "node-down");
    const watches = [kernel.watch(to), kernel.watch(group.id)];
    const { locate, openMulticast } = nameCalls(kernel);
    const calls = { ...sendsTo(kernel, to), ...nameCalls(kernel), ...groupCalls(kernel, group) };
    tell("ready");
    await hear("frozen");
    // A loopback node cannot freeze, so it would answer the others.
    const waiting = link === "loopback" ? { ...sendsTo(kernel, to), locate, openMulticast } : calls;
    const failing = checkEach(waiting, undefined, (call) => fails(call, "node-down", "node 0"));
    signal(0, "SIGKILL");
    await Promise.all([failing, taken]);
    assertEquals(await Promise.all([...watches, kernel.watch(to)]), Array(3).fill("node-down"));
    await checkEach(calls, undefined, (call) => fails(call, "node-down", "node 0"));
    assertEquals(stats().nodesDown, [0]);
    await kernel.syncSend(ports[2], pattern(HELD_BYTES));
  },
  ({ port }) => receivePattern(port, HELD_BYTES),
);

const floodSize = (tag: number): number => [4, 2000, 9000, 150_000][tag % 4];

async function floodUntilDead({ kernel, to }: Actor): Promise<void> {
  for (let tag = 0; await outcomeOf(kernel.asyncSend(to, pattern(floodSize(tag), tag))) === "done"; tag++);
}

claim(
  "scenario: one of three flooding senders is killed mid-write, no message is torn, and the others have no gap",
  {},
  async ({ kernel, port, ports, random, signal, stats }) => {
    const next = [0, 0, 0, 0], into = new Uint8Array(150_000);
    async function receiveUntil(isEnough: () => boolean): Promise<void> {
      while (!isEnough()) {
        const { from, data } = await port.blockReceive({ into });
        assertPattern(data, floodSize(next[from]), next[from]++);
      }
    }
    const killAt = 20 + random(40);
    await receiveUntil(() => next[3] >= killAt);
    const watching = kernel.watch(ports[3]);
    signal(3, "SIGKILL");
    await receiveUntil(() => stats().nodesDown.length > 0);
    assertEquals(await watching, "node-down");
    const [, first, second] = next;
    await receiveUntil(() => next[1] > first + 40 && next[2] > second + 40);
    port.delete();
  },
  ...range(3).map(() => floodUntilDead),
);

claim(
  "scenario: a member stops reading and then dies, the rest go on with no gap, and its name can be taken again",
  {},
  async ({ kernel, port, ports, stats, hear, signal }) => {
    const group = await kernel.createMulticast("news");
    await Promise.all([hear("joined 1"), hear("joined 2")]);
    let placed = 0;
    const sends = range(1000).map((tag) => group.send(pattern(100, tag)).then(() => placed++));
    await until(() => placed >= 64 && stats().sent.offers > 1);
    assert(await isPending(sends.at(-1)!));
    signal(2, "SIGKILL");
    await Promise.all(sends);
    assertEquals(await group.members(), [ports[1]]);
    await port.blockReceive();
  },
  async ({ kernel, port, ports, tell }) => {
    await (await kernel.openMulticast("news")).join(port);
    const old = await kernel.locate("crown");
    const watching = kernel.watch(old);
    tell("joined 1");
    for (const tag of range(1000)) await receivePattern(port, 100, tag);
    assertEquals(await watching, "node-down");
    await port.name("crown");
    assertNotEquals(await kernel.locate("crown"), old);
    await fails(kernel.syncSend(old, "for the old owner"), "node-down");
    assertEquals(port.poll(), 0);
    await kernel.csend(ports[0], 0);
  },
  async ({ kernel, port, tell }) => {
    await (await kernel.openMulticast("news")).join(port);
    await port.name("crown");
    tell("joined 2");
  },
);

claim(
  "a sender that dies holding a message and a transfer leaves the receives posted, and its whole messages queued",
  {},
  async ({ kernel, port, ports, hear, tell, signal }) => {
    await hear("frozen");
    await until(() => port.poll() === 2);
    signal(2, "SIGKILL");
    assertEquals([await kernel.watch(ports[2]), port.poll()], ["node-down", 1]);
    await receivePattern(port, 5000, 1);
    const waits = Promise.all([receivePattern(port, 8, 2), port.mwaitDma(new Uint8Array(MIB))]);
    tell("posted");
    assertEquals((await waits)[1], { from: 1, length: 8 });
  },
  async ({ kernel, to, hear }) => {
    await hear("posted");
    await Promise.all([kernel.asyncSend(to, pattern(8, 2)), kernel.msendDma(to, pattern(8))]);
  },
  async ({ kernel, to, freeze }) => {
    const sends = [
      kernel.msendDma(to, pattern(MIB)),
      kernel.syncSend(to, pattern(5000, 1)),
      kernel.asyncSend(to, pattern(MIB)),
    ];
    sends.forEach(outcomeOf);
    await isPending(sends[2]);
    freeze("frozen");
  },
);

claim(
  "busy is not dead, scenario: a node that blocks for three times the failure timeout is not declared dead, and loses nothing",
  { links: PARALLEL_LINKS, silenceMs: SILENCE_MS },
  async ({ kernel, port, to, link, tell, stats }) => {
    await kernel.syncSend(to, "make contact");
    tell("busy");
    // Only udp has a failure timeout.
    block(link.startsWith("udp") ? 3 * SILENCE_MS : 50);
    await receiveWords(port, 1000);
    await (await port.blockReceive()).reply("");
    assertEquals(stats().nodesDown, []);
  },
  async ({ kernel, port, to, hear, stats }) => {
    await port.blockReceive();
    await hear("busy");
    await Promise.all([...range(1000).map((word) => kernel.csend(to, word)), kernel.call(to, "")]);
    assertEquals(stats().nodesDown, []);
  },
);

claim(
  "scenario: a node that is stopped and soon continued carries on",
  { links: ["shm", "udp"] },
  async (actor) => {
    const exchanging = exchangeMixed(actor, 300);
    await until(() => actor.stats().received.packets > 0);
    actor.signal(1, "SIGSTOP");
    await delay(100);
    actor.signal(1, "SIGCONT");
    await exchanging;
  },
  (actor) => exchangeMixed(actor, 300),
);

claim(
  "busy is not dead, scenario: a node that is stopped until it is declared down stays down, and is told so",
  { links: ["udp"], silenceMs: SILENCE_MS },
  async ({ kernel, port, to, signal, hear, tell }) => {
    await Promise.all([port.blockReceive(), hear("in contact")]);
    signal(1, "SIGSTOP");
    assertEquals(await kernel.watch(to), "node-down");
    signal(1, "SIGCONT");
    tell("continued");
    await hear("told");
    await fails(kernel.asyncSend(to, ""), "node-down", "silent");
    assertEquals(port.poll(), 0);
  },
  async ({ kernel, to, hear, tell }) => {
    await kernel.syncSend(to, "make contact");
    tell("in contact");
    await hear("continued");
    assertMatch((await fails(kernel.syncSend(to, "I am back"), "node-down")).message, /declared .*down/);
    tell("told");
  },
);

async function exchangeOnRoughPath(actor: Actor): Promise<void> {
  await exchangeMixed(actor, 200);
  const { link, sent } = actor.stats();
  for (const count of [...Object.values(link.faults), link.resent]) assertGreater(count, 0);
  assertGreater(1400 * link.sent, sent.bodyBytes, "more than 1,400 bytes to a datagram");
}

claim(
  "scenario: datagrams are lost, duplicated and reordered, and the exact bytes arrive once",
  { links: ["udp", "udp without FFI"], faults: "loss=0.1,dup=0.1,reorder=0.1" },
  exchangeOnRoughPath,
  exchangeOnRoughPath,
);

async function exchangePastWrap(actor: Actor): Promise<void> {
  await exchangeMixed(actor, 100);
  assertGreater(actor.stats().sent.packets, 100);
}

for (const power of [31, 32]) {
  claim(
    `scenario: the link's counters pass 2^${power}, and nothing is lost or reordered`,
    { links: PARALLEL_LINKS, firstCount: 2 ** power - 50, faults: "loss=0.05,reorder=0.1" },
    exchangePastWrap,
    exchangePastWrap,
  );
}

claim(
  "scenario: a peer's death ends a close that waits for it, and a reply that is under way",
  {},
  async ({ kernel, port, to, signal }) => {
    const call = await port.blockReceive();
    const sending = fails(kernel.asyncSend(to, pattern(HELD_BYTES)), "node-down", "node 1");
    const ending = Promise.all([sending, call.reply(new Uint8Array(16 * MIB)), kernel.close()]);
    signal(1, "crash");
    await ending;
  },
  async ({ kernel, to, hear }) => {
    outcomeOf(kernel.call(to, ""));
    await hear("never");
  },
);

claim(
  "when a root dies, watchers of its group hear node-down, and the name is free for a new group",
  { nodes: [1, 2] },
  ({ kernel }) => kernel.createMulticast("news"),
  async ({ kernel, port, signal }) => {
    const group = await kernel.openMulticast("news");
    await group.join(port);
    signal(0, "crash");
    assertEquals(await kernel.watch(group.id), "node-down");
    await fails(group.send(""), "node-down", "node 1");
    assertNotEquals((await kernel.createMulticast("news")).id, group.id);
  },
);
