// Node 1 serves, and fails in the middle of the last call. Node 0 checks what it gets.
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { ffiObstacle, osName } from "../../../../ccp/platform/mod.ts";
import { type Client, connect, type Kernel, ParasError, serve } from "../../../../mod.ts";

const failure = Promise.withResolvers<never>();
let runs = 0;
const handlers = {
  echo: (value: unknown) => value,
  refuse: () => Promise.reject(new RangeError("out of stock")),
  async *raise(chunks: AsyncIterable<Uint8Array>, report: (length: number) => void) {
    for await (const chunk of chunks) yield (report(chunk.length), chunk.fill(chunk[0] + 1));
  },
  /** Computes until the folder has this many files. */
  render(count: number, tokens: string, started?: () => void): Uint8Array {
    started?.();
    const deadline = Date.now() + 60_000;
    while (readdirSync(tokens).length < count) {
      assert(Date.now() < deadline, "the caller is still waiting");
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
    }
    return new Uint8Array(1 << 20);
  },
  count: () => ++runs,
  copied: (_: Float64Array) => 0,
  hang: () => new Promise(() => {}),
  die(): Promise<never> {
    failure.reject(new Error("planned failure"));
    return handlers.hang() as Promise<never>;
  },
};

export default async function (kernel: Kernel, [link]: string[]): Promise<string> {
  if (kernel.nodeId === 1) {
    await serve(kernel, "shop", { ...handlers, copied: () => (kernel.stats().received as { copied: number }).copied });
    return await Promise.race([failure.promise, kernel.locate("customer").then((port) => kernel.watch(port))]);
  }
  await kernel.createPort().name("customer");
  const shop = await connect<typeof handlers>(kernel, "shop");
  const rich = { map: new Map([[1n, new Set([new Date(5)])]]), large: new Float64Array(100_000).fill(0.5) };
  const values = [rich, ...Array.from({ length: 2000 }, (_, i) => ({ i }))];
  assertEquals(await Promise.all(values.map((value) => shop.echo(value))), values);
  const lengths = [1, 1 << 20, 5000, 1 << 18], heard: number[] = [];
  const chunks = ReadableStream.from(lengths.map((length) => new Uint8Array(length).fill(1)));
  const raised = await Array.fromAsync(await shop.raise(chunks, (length) => heard.push(length)));
  assertEquals([raised, heard], [lengths.map((length) => new Uint8Array(length).fill(2)), lengths]);
  const isCopiedOnce = await shop.copied(rich.large) + 1 === await shop.copied(rich.large);
  if (link === "ring" && osName() === "linux") assertEquals(isCopiedOnce, ffiObstacle() === undefined);
  // Packets need their sender, which waits only so long for a caller on a loaded host.
  if (isCopiedOnce && link !== "loopback") await checkAnswersAreOnTime(shop);
  // On udp the news may wait for acks from the server.
  if (link === "ring" || link === "shm") await checkGivenUpCallsNeverRun(shop);
  await assertRejects(() => shop.refuse(), RangeError, "out of stock");
  await assertRejects(() => shop({ timeout: 1 }).hang(), ParasError, "timed out");
  return (await assertRejects(() => shop.die(), ParasError)).code;
}

async function withTokens(check: (tokens: string, add: (name: number) => void) => Promise<unknown>): Promise<void> {
  const tokens = mkdtempSync(join(tmpdir(), "paras-"));
  await check(tokens, (name) => writeFileSync(join(tokens, `${name}`), "")).finally(() =>
    rmSync(tokens, { recursive: true })
  );
}

/** Each handler computes until the caller has the answers to all the calls before it. */
function checkAnswersAreOnTime(shop: Client<typeof handlers>): Promise<void> {
  return withTokens((tokens, add) => Promise.all([0, 1, 2].map((i) => shop.render(i, tokens).then(() => add(i)))));
}

/** The calls and the news that they are given up all arrive while the server computes. */
function checkGivenUpCallsNeverRun(shop: Client<typeof handlers>): Promise<void> {
  return withTokens(async (tokens, add) => {
    const started = Promise.withResolvers<void>(), controller = new AbortController();
    const rendering = shop.render(1, tokens, started.resolve);
    await started.promise;
    const calls = Promise.allSettled(Array.from({ length: 1000 }, () => shop({ signal: controller.signal }).count()));
    controller.abort();
    await calls;
    add(0);
    await rendering;
    assertEquals(await shop.count(), 1);
  });
}
