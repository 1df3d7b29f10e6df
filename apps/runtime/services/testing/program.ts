// Node 1 serves, and fails in the middle of the last call. Node 0 checks what it gets.
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { ffiObstacle, osName } from "../../../../ccp/platform/mod.ts";
import { type Client, connect, type Kernel, ParasError, serve } from "../../../../mod.ts";

const failure = Promise.withResolvers<never>();
const handlers = {
  echo: (value: unknown) => value,
  refuse: () => Promise.reject(new RangeError("out of stock")),
  async *raise(chunks: AsyncIterable<Uint8Array>, report: (length: number) => void) {
    for await (const chunk of chunks) yield (report(chunk.length), chunk.fill(chunk[0] + 1));
  },
  /** Computes until the caller has the answers to all the calls before this one. */
  render(index: number, tokens: string): Uint8Array {
    const deadline = Date.now() + 20_000;
    while (readdirSync(tokens).length < index) assert(Date.now() < deadline, "an earlier answer is still here");
    return new Uint8Array(1 << 20);
  },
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
  await assertRejects(() => shop.refuse(), RangeError, "out of stock");
  await assertRejects(() => shop({ timeout: 1 }).hang(), ParasError, "timed out");
  return (await assertRejects(() => shop.die(), ParasError)).code;
}

async function checkAnswersAreOnTime(shop: Client<typeof handlers>): Promise<void> {
  const tokens = mkdtempSync(join(tmpdir(), "paras-"));
  try {
    await Promise.all([0, 1, 2].map((i) => shop.render(i, tokens).then(() => writeFileSync(join(tokens, `${i}`), ""))));
  } finally {
    rmSync(tokens, { recursive: true });
  }
}
