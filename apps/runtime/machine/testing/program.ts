// What the tests spawn. Its first argument says what to do.
import process from "node:process";
import type { Kernel } from "../../../../mod.ts";

export default async function (kernel: Kernel, [task, argument]: string[]): Promise<unknown> {
  if (task === "throw") throw new RangeError("no such row");
  if (task === "sleep") return await new Promise((resolve) => setTimeout(resolve, Number(argument), "slept"));
  if (task !== "serve") return { nodeId: kernel.nodeId, nodeCount: kernel.nodeCount, task };
  const port = kernel.createPort();
  await port.name(argument);
  while (true) {
    const message = await port.blockReceive(), text = new TextDecoder().decode(message.data);
    const replied = message.reply(text), [, untilMs = 0] = /^compute until (\d+)$/.exec(text) ?? [];
    while (Date.now() < Number(untilMs));
    if (untilMs !== 0) process.exit(1);
    await replied;
    if (text === "quit") return undefined;
  }
}
