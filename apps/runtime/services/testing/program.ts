// Node 1 serves, and fails in the middle of the last call. Node 0 checks what it gets.
import { assertEquals, assertRejects } from "@std/assert";
import { connect, type Kernel, ParasError, serve } from "../../../../mod.ts";

const failure = Promise.withResolvers<never>();
const handlers = {
  echo: (value: unknown) => value,
  refuse: () => Promise.reject(new RangeError("out of stock")),
  async *raise(chunks: AsyncIterable<Uint8Array>, report: (length: number) => void) {
    for await (const chunk of chunks) yield (report(chunk.length), chunk.fill(chunk[0] + 1));
  },
  hang: () => new Promise(() => {}),
  die(): Promise<never> {
    failure.reject(new Error("planned failure"));
    return handlers.hang() as Promise<never>;
  },
};

export default async function (kernel: Kernel): Promise<string> {
  if (kernel.nodeId === 1) {
    await serve(kernel, "shop", handlers);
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
  await assertRejects(() => shop.refuse(), RangeError, "out of stock");
  await assertRejects(() => shop({ timeout: 1 }).hang(), ParasError, "timed out");
  return (await assertRejects(() => shop.die(), ParasError)).code;
}
