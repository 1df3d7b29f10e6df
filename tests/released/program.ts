// A program written against release 0.1.0, for two nodes. It uses every call and counter of that release, so it is
// never to be changed to suit a later one.
import { deepStrictEqual as same, rejects } from "node:assert";
import { connect, openCollectives, ParasError, serve } from "paras";
import type { Client, Collectives, Reduction, ServeOptions, Service } from "paras";
import type { Kernel, Message, MulticastGroup, Payload, Port, PortGroup, PortId, Program } from "paras";
import type { ReceiveOptions, Receiver, WaitOptions } from "paras";

const wait: WaitOptions = { timeout: 60_000, signal: new AbortController().signal };
const COUNTERS = {
  packets: ["total", "free", "lent", "taken"],
  waiting: ["receives", "sends", "requests"],
  sent: ["messages", "offers", "packets", "bodyBytes"],
  received: ["messages", "direct", "copied", "packets", "bodyBytes"],
  dma: ["singleCopies", "packets"],
  system: ["requests", "returnValues", "multicastThreads"],
  drops: ["deadPort", "malformed", "lateReply", "withdrawnDma"],
};
const handlers = { add: (a: number, b: bigint) => new Map([[a, b]]), fail: () => Promise.reject(new RangeError("no")) };

async function failure(call: Promise<unknown>): Promise<ParasError> {
  const error = await call.then(() => undefined, (error: unknown) => error);
  if (error instanceof ParasError) return error;
  throw new Error("Expected a ParasError", { cause: error });
}

async function send(kernel: Kernel): Promise<void> {
  const to: PortId = await kernel.locate("inbox", wait);
  const payloads: Payload[] = ["async", Uint16Array.of(1, 2)];
  await kernel.asyncSend(to, payloads[0], wait);
  await kernel.csend(to, 2 ** 32 - 1, wait);
  await kernel.syncSend(to, payloads[1], wait);
  same([...await kernel.call(to, new DataView(new ArrayBuffer(1)), wait)], [7]);
  await kernel.msendDma(to, Float64Array.of(0.5), wait);
  same(await kernel.watch(to, wait), "port-dead");
  same((await failure(kernel.locate("inbox", { timeout: 0 }))).code, "not-found");
}

async function receive(kernel: Kernel): Promise<void> {
  using port: Port = kernel.createPort();
  using group: PortGroup = kernel.createPortGroup([port]);
  const receiver: Receiver = group;
  await port.name("inbox", wait);
  const { code, length } = await failure(port.blockReceive({ into: new Uint8Array(1) }));
  same([code, length, port.poll() > 0], ["too-large", 5, true]);
  const options: ReceiveOptions = { ...wait, into: new Uint8Array(8) };
  const first: Message = await receiver.blockReceive(options);
  same([first.kind, first.from, first.port, first.length, first.text()], ["async", 1, port.id, 5, "async"]);
  group.remove(port);
  group.add(port);
  const seen = [];
  for await (const message of receiver) {
    const data: Uint8Array = message.data;
    seen.push([message.kind, message.word, data.length]);
    if (message.kind !== "call") continue;
    await message.reply(Uint8Array.of(7));
    break;
  }
  same(seen, [["control", 2 ** 32 - 1, 0], ["sync", 0, 4], ["call", 0, 1]]);
  const into = new Float64Array(2), transfer = await port.mwaitDma(into, wait);
  same([transfer.from, transfer.length, into[0]], [1, 8, 0.5]);
  await port.unname("inbox", wait);
  const late = await failure(kernel.syncSend(port.id, "unread", { timeout: 1 }));
  same([late.name, late.code, typeof late.withdrawn], ["ParasError", "timeout", "boolean"]);
  group.delete();
  port.delete();
}

async function multicast(kernel: Kernel, world: Collectives): Promise<void> {
  const isRoot = kernel.nodeId === 0;
  const news: MulticastGroup =
    await (isRoot ? kernel.createMulticast("news", wait) : kernel.openMulticast("news", wait));
  using port = kernel.createPort();
  await news.join(port, wait);
  await world.barrier(wait);
  same((await news.members(wait)).includes(port.id), true);
  if (!isRoot) await news.send("extra", wait);
  const message = await port.blockReceive();
  same([message.kind, message.from, message.text()], ["multicast", 1, "extra"]);
  await news.leave(port, wait);
  if (!isRoot) same((await failure(news.delete(wait))).code, "denied");
  await world.barrier();
  await (isRoot ? news.delete(wait) : kernel.watch(news.id));
}

async function services(kernel: Kernel, world: Collectives): Promise<void> {
  const options: ServeOptions = { ...wait, concurrency: 2 };
  await using service: Service = await serve(kernel, `sums ${kernel.nodeId}`, handlers, options);
  const client: Client<typeof handlers> = await connect<typeof handlers>(kernel, `sums ${1 - kernel.nodeId}`, wait);
  const sum: Map<number, bigint> = await client(wait).add(1, 2n);
  same(sum, new Map([[1, 2n]]));
  await rejects(client.fail(), { name: "RangeError", message: "no" });
  await world.barrier();
  await Promise.all([service.close(wait), service.closed]);
}

async function collectives({ nodeId }: Kernel, world: Collectives): Promise<void> {
  const mine = (): Int32Array => Int32Array.of(nodeId + 2), both = new Int32Array(2), one = mine();
  const answers: [Reduction, number][] = [["sum", 5], ["product", 6], ["min", 2], ["max", 3]];
  for (const [reduction, answer] of answers) {
    const atRoot = mine(), everywhere = mine();
    await world.reduce(atRoot, reduction, 0, wait);
    await world.allreduce(everywhere, reduction, wait);
    same([atRoot[0], everywhere[0]], [nodeId === 0 ? answer : 3, answer]);
  }
  await world.broadcast(one, 1, wait);
  same(one[0], 3);
  await world.gather(mine(), nodeId === 0 ? both : undefined, 0, wait);
  await world.scatter(nodeId === 0 ? both : undefined, one, 0, wait);
  await world.allgather(one, both, wait);
  same([...both], [2, 3]);
  await world.alltoall(both, both, wait);
  same([...both], [nodeId + 2, nodeId + 2]);
}

/** Gives the name of the link. */
function counters(kernel: Kernel): string {
  const stats: Record<string, unknown> = kernel.stats();
  const paths = Object.entries(COUNTERS).flatMap(([group, keys]) => keys.map((key) => `${group}.${key}`));
  paths.push("ports", "interrupts", `credit.${1 - kernel.nodeId}.held`, `credit.${1 - kernel.nodeId}.lent`);
  if (kernel.nodeId === 0) paths.push("system.names", "system.namesSought");
  const json = JSON.parse(JSON.stringify(stats));
  // That release left the name out on udp.
  json.link.name ??= "udp";
  if (json.link.name === "udp") paths.push("link.strangers");
  same(paths.filter((path) => typeof path.split(".").reduce((value, key) => value?.[key], json) !== "number"), []);
  same(stats.nodesDown, []);
  return json.link.name;
}

const program: Program<string> = async (kernel, args) => {
  if (args[0] === "throw" && kernel.nodeId === 1) throw new RangeError("as asked");
  if (args[0] === "throw") return "spared";
  if (args[0] === "wait") {
    console.log("waiting");
    await kernel.createPort().blockReceive();
  }
  same(kernel.nodeCount, 2);
  await (kernel.nodeId === 0 ? receive(kernel) : send(kernel));
  using world: Collectives = await openCollectives(kernel, wait);
  await multicast(kernel, world);
  await services(kernel, world);
  await collectives(kernel, world);
  const link = counters(kernel);
  world.close();
  return `${kernel.nodeId} ${link} ${args}`;
};

export default program;
