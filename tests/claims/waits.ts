// Every wait ends, and one that gives up leaves nothing half done.
import { Buffer } from "node:buffer";
import { getEventListeners } from "node:events";
import { assert, assertEquals, assertGreater, assertRejects, assertStrictEquals } from "@std/assert";
import { type Kernel, ParasError, type PortId, type WaitOptions } from "../../kernel/mod.ts";
import {
  assertPattern,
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
import { type Actor, ANYWHERE, claim, LINKS, PARALLEL_LINKS } from "../harness/claim.ts";
import { EVERY_DMA } from "./chapter_dma.ts";
import { type Calls, checkEach, groupCalls, nameCalls, receivesOn, sendsTo } from "./waiting_calls.ts";

async function everyCall(kernel: Kernel, to: PortId): Promise<Calls> {
  const group = await kernel.openMulticast("news");
  const watch = (options?: WaitOptions) => kernel.watch(to, options);
  return { ...sendsTo(kernel, to), ...receivesOn(kernel), ...nameCalls(kernel), ...groupCalls(kernel, group), watch };
}

async function serveAndFreeze({ kernel, hear, freeze }: Actor): Promise<void> {
  await kernel.createMulticast("news");
  await hear("ready");
  freeze("frozen");
}

claim(
  "every wait ends: every call ends by its timeout or its signal, without waiting for a peer that is frozen",
  { links: PARALLEL_LINKS },
  serveAndFreeze,
  async ({ kernel, to, tell, hear, thaw, stats }) => {
    const calls = await everyCall(kernel, to);
    tell("ready");
    await hear("frozen");
    const giveUp = new AbortController(), reason = { any: "value" };
    const hasReason = async (call: Promise<unknown>) => assertStrictEquals(await call.catch((error) => error), reason);
    const aborted = checkEach(calls, { signal: giveUp.signal }, hasReason);
    await checkEach(
      calls,
      { timeout: 3 },
      (call, name) => fails(call, /locate|open/.test(name) ? "not-found" : "timeout"),
    );
    assert(await isPending(aborted));
    giveUp.abort(reason);
    await aborted;
    assertEquals(stats().waiting, { receives: 0, sends: 0, requests: 0 });
    thaw();
  },
);

claim(
  "a call whose signal is already aborted rejects with its reason, and does nothing",
  {},
  ({ kernel }) => kernel.createMulticast("news"),
  async ({ kernel, port, to, stats }) => {
    const calls = { ...await everyCall(kernel, to), queued: (options?: WaitOptions) => port.blockReceive(options) };
    await kernel.csend(port.id, 0);
    const { sent } = stats();
    const signal = AbortSignal.abort(new SyntaxError("mine"));
    await checkEach(calls, { signal }, (call) => assertRejects(() => call, SyntaxError, "mine"));
    assertEquals([stats().sent, port.poll()], [sent, 1]);
  },
);

claim("a call that has ended leaves no listener on its signal", {}, async ({ kernel, port }) => {
  const { signal } = new AbortController();
  for (const _ of range(2)) {
    const receives = range(3).map(() => port.blockReceive({ signal }));
    assertEquals(getEventListeners(signal, "abort").length, 1);
    await Promise.all([...receives, ...range(3).map((word) => kernel.csend(port.id, word))]);
    await fails(port.blockReceive({ signal, timeout: 1 }), "timeout");
    assertEquals(getEventListeners(signal, "abort"), []);
  }
});

claim(
  "close fails the waits that it does not finish with closed, and every later call",
  {},
  ({ kernel }) => kernel.createMulticast("news"),
  async ({ kernel, to }) => {
    const calls = await everyCall(kernel, to);
    const { asyncSend: _asyncSend, asyncSendBatch: _batch, csend: _csend, send: _send, ...unfinished } = calls;
    const late = kernel.createPortGroup();
    const failing = checkEach(unfinished, undefined, (call) => fails(call, "closed"));
    await Promise.all([kernel.close(), failing]);
    const afterwards = { ...calls, "a group's blockReceive": () => late.blockReceive() };
    await checkEach(afterwards, undefined, (call) => fails(call, "closed"));
    await fails((async () => await kernel.createPort())(), "closed");
    await kernel.close();
  },
);

claim(
  "every wait ends: a timeout says whether the send may still arrive, and the sends behind it go on",
  ANYWHERE,
  async ({ port, hear }) => {
    await hear("timed out");
    await receivePattern(port, 8, 1);
    await receivePattern(port, HELD_BYTES, 4);
  },
  async ({ kernel, to, tell }) => {
    const timeouts = [
      kernel.syncSend(to, pattern(8, 1), { timeout: 4 }),
      kernel.syncSend(to, pattern(HELD_BYTES, 2), { timeout: 3 }),
      kernel.asyncSend(to, pattern(HELD_BYTES, 3), { timeout: 2 }),
    ].map(async (send) => (await fails(send, "timeout")).withdrawn);
    const behind = kernel.asyncSend(to, pattern(HELD_BYTES, 4));
    assertEquals(await Promise.all(timeouts), [false, true, true]);
    tell("timed out");
    await behind;
  },
);

claim("a timeout of any length, Infinity included, does not fire early", {}, async ({ kernel, port }) => {
  const receives = [Infinity, 2 ** 31, 2 ** 53].map((timeout) => port.blockReceive({ timeout }));
  const startMs = performance.now();
  await fails(kernel.createPort().blockReceive({ timeout: 7.5 }), "timeout");
  assertGreater(performance.now() - startMs, 7.5);
  await Promise.all([...receives, ...range(3).map((word) => kernel.csend(port.id, word))]);
});

async function sendFirst({ kernel, to, tell, hear, port }: Actor): Promise<void> {
  const error = await fails(kernel.syncSend(to, "me first", { timeout: 5 }), "timeout", `on node ${1 - kernel.nodeId}`);
  assertEquals(error.withdrawn, false);
  tell(`timed out ${kernel.nodeId}`);
  await hear(`timed out ${1 - kernel.nodeId}`);
  assertEquals((await port.blockReceive()).text(), "me first");
}

claim("scenario: two nodes each syncSend before receiving, and both timeouts fire", {}, sendFirst, sendFirst);

/** Runs a call under a timeout or an abort that comes within a millisecond or so, or now and then never. */
async function hastily<T>(random: Actor["random"], call: (options: WaitOptions) => Promise<T>): Promise<T | Error> {
  const giveUp = new AbortController();
  const way = random(4);
  const outcome = call(way === 0 ? { timeout: random(3) / 2 } : { signal: giveUp.signal, timeout: 20 }).catch(
    (error) => {
      if (error === giveUp.signal.reason || (error instanceof ParasError && error.code === "timeout")) return error;
      throw error;
    },
  );
  if (way === 1) await isPending(outcome);
  if (way === 2) { for (let turns = random(300); turns > 0; turns--) await undefined; }
  if (way === 1 || way === 2) giveUp.abort();
  return await outcome;
}

type Fate = "certain" | "possible" | "impossible";

function fateOf(outcome: unknown): Fate {
  if (!(outcome instanceof Error)) return "certain";
  return outcome instanceof ParasError && outcome.withdrawn ? "impossible" : "possible";
}

function checkFates(fates: Fate[], received: number[]): void {
  assertEquals(received, [...new Set(received)].sort((a, b) => a - b), "each once, and in order");
  for (const [tag, fate] of fates.entries()) {
    if (fate !== "possible") assertEquals(received.includes(tag), fate === "certain", `message ${tag} was ${fate}`);
  }
}

const LAST = 1_000_000;
const sizeOf = (tag: number): number => Math.max([...EDGE_SIZES, 600 * KIB][tag % 10], 4);

claim(
  "scenario: tiny timeouts and aborts race with messages, and each is received once or as its error says",
  ANYWHERE,
  async ({ kernel, port, random, hear }) => {
    const group = kernel.createPortGroup([port]);
    const received = [], spoiled = [];
    for (let into = new Uint8Array(600 * KIB);;) {
      const receiver = random(2) ? port : group;
      const outcome = await hastily(
        random,
        (options) => receiver.blockReceive(random(4) ? { ...options, into } : options),
      );
      if (outcome instanceof Error) {
        if (spoiled.length < 30) spoiled.push(into.fill(0)), into = new Uint8Array(600 * KIB);
        continue;
      }
      const tag = tagOf(outcome.data);
      if (tag === LAST) break;
      assertPattern(outcome.data, sizeOf(tag), tag);
      received.push(tag);
    }
    checkFates(await hear<Fate[]>("fates"), received);
    for (const into of spoiled) assertEquals(into, new Uint8Array(600 * KIB), "a withdrawn buffer");
  },
  async ({ kernel, to, random, tell, scale }) => {
    const fates: Fate[] = [];
    for (const batch of range(30 * scale)) {
      const outcomes = range(4).map((i) => {
        const bytes = pattern(sizeOf(4 * batch + i), 4 * batch + i);
        return hastily(random, (options) => kernel[random(2) ? "asyncSend" : "syncSend"](to, bytes, options))
          .finally(() => bytes.fill(0));
      });
      fates.push(...(await Promise.all(outcomes)).map(fateOf));
    }
    await kernel.syncSend(to, pattern(4, LAST));
    tell("fates", fates);
  },
);

claim(
  "scenario: tiny timeouts and aborts race with DMA, and a withdrawn buffer is never written",
  EVERY_DMA,
  async ({ port, random, hear }) => {
    const received = [], spoiled = [];
    for (let into = new Uint8Array(600 * KIB);;) {
      const outcome = await hastily(random, (options) => port.mwaitDma(into, options));
      if (outcome instanceof Error) {
        if (spoiled.length < 30) spoiled.push(into.fill(0)), into = new Uint8Array(600 * KIB);
        continue;
      }
      const tag = tagOf(into);
      if (tag === LAST) break;
      assertPattern(into.subarray(0, outcome.length), sizeOf(tag), tag);
      received.push(tag);
    }
    checkFates(await hear<Fate[]>("fates"), received);
    for (const into of spoiled) assertEquals(into, new Uint8Array(600 * KIB), "a withdrawn buffer");
  },
  async ({ kernel, to, random, tell, scale }) => {
    const fates: Fate[] = [];
    for (const tag of range(80 * scale)) {
      const bytes = pattern(sizeOf(tag), tag);
      fates.push(fateOf(await hastily(random, (options) => kernel.msendDma(to, bytes, options))));
      bytes.fill(0);
    }
    await kernel.msendDma(to, pattern(4, LAST));
    tell("fates", fates);
  },
);

claim(
  "scenario: a sender's aborts race with the copy of a long message, which arrives whole or not at all",
  { links: ["ring", "shm"], alsoLocal: true },
  async ({ port, hear }) => {
    const received = [], into = new Uint8Array(5 * MIB);
    while ((await port.blockReceive({ into })).kind !== "control") {
      received.push(into[0]);
      assertEquals(Buffer.compare(into.subarray(8), into.subarray(0, -8)), 0, "every byte is the tag");
    }
    checkFates(await hear<Fate[]>("fates"), received);
  },
  async ({ kernel, to, random, tell }) => {
    const fates: Fate[] = [], bytes = new Uint8Array(5 * MIB);
    for (const tag of range(30)) {
      bytes.fill(tag);
      fates.push(fateOf(await hastily(random, (options) => kernel.asyncSend(to, bytes, options))));
      // From the end, so as to meet a copy that is still going on.
      bytes.fill(255, -KIB);
    }
    await kernel.csend(to, 0);
    tell("fates", fates);
  },
);

claim(
  "every wait ends: a receive that gives up half way through a message has consumed nothing",
  { links: [...LINKS, "ring without FFI"] },
  async ({ kernel, port }) => {
    const into = new Uint8Array(16 * MIB), giveUp = new AbortController();
    const receiving = port.blockReceive({ into, signal: giveUp.signal });
    await closelyUntil(kernel.createPort(), () => tagOf(into) === 1);
    giveUp.abort();
    into.fill(0, 0, KIB);
    await assertRejects(() => receiving, DOMException);
    await receivePattern(port, into.length, 1);
    assertEquals([tagOf(into), tagOf(into.subarray(-4))], [0, 0]);
  },
  ({ kernel, to }) => kernel.syncSend(to, pattern(16 * MIB, 1)),
);

claim(
  "every wait ends: a syncSend or call ends when its receiver transfers its buffer away half way through",
  { links: [...LINKS, "ring without FFI"] },
  async ({ kernel, port }) => {
    for (const tag of [1, 2]) {
      const into = new Uint8Array(16 * MIB);
      const receiving = assertRejects(() => port.blockReceive({ into }), TypeError, "transferred");
      await closelyUntil(kernel.createPort(), () => tagOf(into) === tag);
      into.buffer.transfer(0);
      await receiving;
    }
    await receivePattern(port, HELD_BYTES, 3);
  },
  async ({ kernel, to }) => {
    await fails(kernel.syncSend(to, pattern(16 * MIB, 1)), "port-dead", "gave up");
    await fails(kernel.call(to, pattern(16 * MIB, 2)), "port-dead", "gave up");
    await kernel.syncSend(to, pattern(HELD_BYTES, 3));
  },
);
