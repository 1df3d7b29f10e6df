// A million calls with callbacks, streams and aborts leave no port, watch or listener, and memory flat.
import { getEventListeners } from "node:events";
import { assertEquals, assertLessOrEqual, assertRejects } from "@std/assert";
import { type Client, connect, serve } from "../../../mod.ts";
import { heapBytes, test, watchForLeaks, whenAborted } from "./testing/kit.ts";

const CALLS = 1_000_000;
const CALLERS = 20;
const ROUNDS = 10;
const GROWTH_BYTES_MAX = 2 * 1024 * 1024;

let openSources = 0;

async function* count(to: number): AsyncGenerator<number> {
  openSources++;
  try {
    for (let n = 0; n < to; n++) yield n;
  } finally {
    openSources--;
  }
}

const handlers = {
  count,
  ask: (answer: () => Promise<number>, _: AbortSignal) => answer(),
  report: (progress: () => void) => (progress(), 1),
  length: async (items: AsyncIterable<number>) => (await Array.fromAsync(items)).length,
  heed: (signal: AbortSignal, started: () => void) => (started(), whenAborted(signal)),
};

/** Each makes one call, and resolves with 1 if it went as it should. */
const KINDS: ((s: Client<typeof handlers>, lasting: AbortSignal) => Promise<unknown>)[] = [
  (s, lasting) => s.ask(() => 1, lasting),
  (s, lasting) => s({ signal: lasting, timeout: 600_000 }).report(() => {}),
  (s) => s.length(count(1)),
  async (s, lasting) => (await Array.fromAsync(await s({ signal: lasting }).count(1))).length,
  async (s) => {
    for await (const n of await s.count(3)) return n + 1;
    return 0;
  },
  (s) => {
    const controller = new AbortController();
    return s.heed(controller.signal, () => controller.abort(1));
  },
  (s, lasting) => {
    const controller = new AbortController();
    return s({ signal: controller.signal }).heed(lasting, () => controller.abort(1)).then(() => 0, (reason) => reason);
  },
  (s, lasting) => {
    const controller = new AbortController();
    const call = s({ signal: controller.signal }).heed(lasting, () => {});
    controller.abort(1);
    return call.then(() => 0, (reason) => reason);
  },
];

test("a flood of callbacks fails its call, and loses none in silence", async (client, server) => {
  const flooding = {
    flood(report: () => void): void {
      for (;;) report();
    },
  };
  await serve(server, "s", flooding);
  const s = await connect<typeof flooding>(client, "s");
  const check = await watchForLeaks(client, server);
  let heard = 0;
  await assertRejects(() => s.flood(() => heard++), Error, "65536 callbacks are unanswered");
  assertEquals(heard, 65_536);
  await check();
});

test("a million calls with references leave nothing behind", async (client, server) => {
  const service = await serve(server, "s", handlers, { concurrency: CALLERS / 2 });
  const s = await connect<typeof handlers>(client, "s");
  const { signal } = new AbortController();
  const check = await watchForLeaks(client, server);
  const heaps: number[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    let left = CALLS / ROUNDS;
    await Promise.all(Array.from({ length: CALLERS }, async () => {
      while (left > 0) assertEquals(await KINDS[left-- % KINDS.length](s, signal), 1);
    }));
    await check();
    assertEquals([openSources, getEventListeners(signal, "abort")], [0, []]);
    heaps.push(heapBytes());
  }
  assertLessOrEqual(heaps.at(-1)! - heaps[1], GROWTH_BYTES_MAX, heaps.join(" "));
  await service.close();
});
