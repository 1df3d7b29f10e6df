// For two nodes. Node 1 ends as its argument says; otherwise both say what they run on, after a large transfer.
import process from "node:process";
import type { Kernel } from "paras";
import { runtime } from "./jobs.ts";

const ENDINGS: Record<string, () => unknown> = {
  timer: () => setTimeout(() => JSON.parse("{")),
  rejection: () => void Promise.reject(new RangeError("unheard")),
  exit: () => process.exit(7),
};

export default async function (kernel: Kernel, [ending]: string[]): Promise<unknown> {
  const port = kernel.createPort(), bytes = new Uint8Array(1 << 20);
  if (ending !== undefined) {
    if (kernel.nodeId === 1) ENDINGS[ending]();
    return await port.blockReceive();
  }
  if (kernel.nodeId === 1) {
    await kernel.msendDma(await kernel.locate("sink"), bytes);
    console.log("sent");
    return runtime();
  }
  await port.name("sink");
  await port.mwaitDma(bytes);
  const { dma, link } = kernel.stats() as { dma: { singleCopies: number }; link: { driver?: string } };
  return `${runtime()}${dma.singleCopies > 0 ? ", one copy" : ""}${link.driver === "libc" ? ", libc" : ""}`;
}
