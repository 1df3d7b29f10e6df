import { getEventListeners } from "node:events";
import { assertEquals, assertInstanceOf, assertLessOrEqual, assertRejects, assertStrictEquals } from "@std/assert";
import { type Client, connect, type Kernel, ParasError, serve, type ServeOptions } from "../../../mod.ts";
import { codeOf, gate, quiet, test, watchForLeaks, whenAborted } from "./testing/kit.ts";

/** A test of a service that stays up, and that must leave no port or wait behind. */
function testService<Handlers extends object>(
  name: string,
  handlers: Handlers,
  body: (s: Client<Handlers>, client: Kernel, server: Kernel) => Promise<void>,
  options?: ServeOptions,
): void {
  test(name, async (client, server) => {
    await serve(server, "s", handlers, options);
    const s = await connect<Handlers>(client, "s");
    const check = await watchForLeaks(client, server);
    await body(s, client, server);
    await check();
  });
}

/** An endless source that says how far it has got, and when it has ended. */
function counter(makeItem: (n: number) => unknown = (n) => n) {
  const end = Promise.withResolvers<void>();
  const state = {
    made: 0,
    ended: end.promise,
    async *items(): AsyncGenerator<unknown> {
      try {
        for (;;) yield makeItem(state.made++);
      } finally {
        end.resolve();
      }
    },
  };
  return state;
}

testService("a callback gives its result or its error to the handler", {
  ask: (answer: (n: number) => Promise<Uint8Array>) => answer(1 << 20).then((bytes) => bytes.length),
}, async (s) => {
  assertEquals(await s.ask((n) => new Uint8Array(n)), 1 << 20);
  await assertRejects(() => s.ask(() => Promise.reject(new RangeError("no"))), RangeError, "no");
  await assertRejects(() => s.ask(() => Symbol() as never), TypeError, "result is a symbol");
});

testService("every report of progress comes before the result, awaited or not", {
  count(to: number, report: (n: number) => void): string {
    for (let n = 0; n < to; n++) report(n);
    return "done";
  },
}, async (s) => {
  for (const to of [1, 1000]) {
    const heard: number[] = [];
    assertEquals([await s.count(to, (n) => heard.push(n)), heard.length], ["done", to]);
    assertEquals(heard, [...heard.keys()]);
  }
  assertEquals(await s.count(1, () => Promise.reject(new Error("nobody listens"))), "done");
});

let kept: [() => Promise<void>, AsyncIterable<unknown>];
testService("a callback and a stream end with their call", {
  keep: (...args: typeof kept) => void (kept = args),
}, async (s) => {
  const cancelled = Promise.withResolvers();
  await s.keep(() => {}, new ReadableStream({ cancel: cancelled.resolve }));
  await cancelled.promise;
  assertEquals(await codeOf(kept[0](), "the call has ended"), "port-dead");
  assertEquals(await codeOf(Array.fromAsync(kept[1]), "the call has ended"), "port-dead");
});

testService("streams go both ways, and keep their kind", {
  async *double(numbers: AsyncIterable<number>, report: (n: number) => void) {
    for await (const n of numbers) yield (report(n), 2 * n);
    return "end";
  },
  shout: (text: ReadableStream<string>) =>
    text.pipeThrough(new TransformStream({ transform: (s, out) => out.enqueue(`${s}!`) })),
}, async (s) => {
  const numbers = Array.from({ length: 500 }, (_, n) => n), heard: number[] = [];
  const doubled = await s.double(ReadableStream.from(numbers), (n) => heard.push(n));
  const steps = await Promise.all([...numbers, 0, 0].map(() => doubled.next()));
  assertEquals(steps.map(({ value }) => value), [...numbers.map((n) => 2 * n), "end", undefined]);
  assertEquals(heard, numbers);
  const shouted = await s.shout(ReadableStream.from(["a", "b"]));
  assertInstanceOf(shouted, ReadableStream);
  assertEquals(await Array.fromAsync(shouted), ["a!", "b!"]);
});

testService("a stream's error comes after its items, in either direction", {
  async *fail(item: unknown) {
    yield item === "unsendable" ? Symbol() : item;
    throw new RangeError("planned");
  },
  gather: (items: AsyncIterable<unknown>) => Array.fromAsync(items),
}, async (s) => {
  const items = await s.fail(1);
  assertEquals((await items.next()).value, 1);
  await assertRejects(() => items.next(), RangeError, "planned");
  assertEquals((await items.next()).done, true);
  await assertRejects(async () => s.gather(await s.fail(1)), RangeError, "planned");
  await assertRejects(async () => (await s.fail("unsendable")).next(), TypeError, "item is a symbol");
});

const scratch = new Uint8Array(1 << 20);
for (
  const [size, aheadMax, makeItem] of [["small", 17, undefined], ["large", 1, (n: number) => scratch.fill(n)]] as const
) {
  const source = counter(makeItem);
  testService(
    `a source of ${size} items stays just ahead of its reader, and ends at a break`,
    { items: source.items },
    async (s, ...kernels) => {
      let read = 0;
      for await (const item of await s.items()) {
        assertEquals(item instanceof Uint8Array ? item.at(-1) : item, read++);
        await quiet(...kernels);
        assertLessOrEqual(source.made - read, aheadMax);
        if (read === 20) break;
      }
      await source.ended;
    },
  );
}

testService("a handler's break ends the caller's source, while the call goes on", {
  async first(items: AsyncIterable<unknown>, then: () => Promise<void>) {
    for await (const _ of items) break;
    await then();
  },
}, async (s) => {
  const source = counter();
  await s.first(source.items(), () => source.ended);
});

const silence = Promise.withResolvers<unknown>();
testService("a stream that has nothing to say ends at a timeout or an abort, and frees its place", {
  listen: () => new ReadableStream({ cancel: silence.resolve }),
  async *never() {
    yield await new Promise(() => {});
  },
}, async (s) => {
  const controller = new AbortController();
  const read = (await s({ signal: controller.signal }).listen()).getReader().read();
  controller.abort("enough");
  assertEquals([await read.catch((reason) => reason), await silence.promise], ["enough", "enough"]);
  assertEquals(await codeOf(s({ timeout: 20 }).never().then((items) => items.next()), "timed out"), "timeout");
  await (await s.never()).return(undefined);
  assertEquals(getEventListeners(controller.signal, "abort"), []);
}, { concurrency: 1 });

const turnstile = gate(), ran: number[] = [];
testService("calls that are given up while they wait never run", {
  wait: turnstile.wait,
  run: (n: number) => void ran.push(n),
}, async (s) => {
  const running = s.wait(), controller = new AbortController();
  await turnstile.entered;
  const { run } = s({ signal: controller.signal });
  const aborted = Promise.allSettled(Array.from({ length: 1000 }, (_, n) => run(n)));
  const late = codeOf(s({ timeout: 1 }).run(-1)), kept = s({ timeout: 60_000 }).run(7);
  assertEquals(await late, "timeout");
  controller.abort();
  await aborted;
  turnstile.open("");
  await Promise.all([running, kept]);
  assertEquals(ran, [7]);
}, { concurrency: 1 });

const reasons: unknown[] = [];
testService("a handler's signal follows the caller's, and aborts when the call is given up", {
  async heed(signal: AbortSignal, started: () => void) {
    const wasAborted = signal.aborted;
    started();
    reasons.push(await whenAborted(signal));
    return wasAborted;
  },
}, async (s) => {
  const [running, waiting, call] = [new AbortController(), new AbortController(), new AbortController()];
  const first = s.heed(running.signal, () => (waiting.abort("waiting"), running.abort("running")));
  const others = [s.heed(waiting.signal, () => {}), s.heed(AbortSignal.abort("before"), () => {})];
  assertEquals(await Promise.all([first, ...others]), [false, true, true]);
  const { signal } = new AbortController();
  const givenUp = s({ signal: call.signal }).heed(signal, () => call.abort("given up"));
  assertStrictEquals(await givenUp.catch((reason) => reason), "given up");
  await s.heed(AbortSignal.abort("last"), () => {});
  assertEquals(reasons, ["running", "waiting", "before", "given up", "last"]);
  assertEquals(getEventListeners(signal, "abort"), []);
}, { concurrency: 1 });

test("a caller's death reaches its handlers' signals, readers and sources", async (client, server) => {
  const source = counter(), heard = Promise.withResolvers<unknown[]>();
  const handlers = {
    items: source.items,
    async work(signal: AbortSignal, items: AsyncIterable<unknown>, started: () => void) {
      started();
      heard.resolve(await Promise.all([whenAborted(signal), Array.fromAsync(items).catch((error) => error)]));
    },
  };
  const service = await serve(server, "s", handlers);
  const s = await connect<typeof handlers>(client, "s");
  await (await s.items()).next();
  assertEquals(
    await codeOf(s.work(new AbortController().signal, new ReadableStream(), () => void client.close())),
    "closed",
  );
  assertEquals((await heard.promise).map((error) => error instanceof ParasError && error.code), [
    "port-dead",
    "port-dead",
  ]);
  await Promise.all([source.ended, service.close()]);
});

test("a service's end reaches its callers' readers and sources, and its handlers' signals", async (client, server) => {
  const source = counter(), heard = Promise.withResolvers<unknown>();
  const handlers = {
    echo: (items: AsyncIterable<unknown>, signal: AbortSignal) => (heard.resolve(whenAborted(signal)), items),
  };
  const service = await serve(server, "s", handlers);
  const items = await (await connect<typeof handlers>(client, "s")).echo(source.items(), new AbortController().signal);
  await items.next();
  assertEquals(await codeOf(service.close({ timeout: 0 })), "timeout");
  await source.ended;
  assertEquals(await codeOf(Array.fromAsync(items)), "port-dead");
  assertInstanceOf(await heard.promise, ParasError);
});
