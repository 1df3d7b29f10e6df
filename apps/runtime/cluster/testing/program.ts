// The program of the cluster tests. `paras node program.ts SCENARIO` runs it, and so does `deno run`, through `boot`.
import { boot, type Kernel, type ParasError, type Port } from "../../../../mod.ts";

const BLOCK_BYTES = 512 * 1024;
/** What an eavesdropper looks for. */
export const PRIVATE = { name: "a private name", text: "a private message" };
export const GOSSIP_ROUNDS = 200;

const SCENARIOS: Record<string, (kernel: Kernel) => Promise<void>> = {
  ring,
  gossip,
  fail,
  quit,
  survive,
  vanish,
  visit,
  partition,
};

export default async function program(kernel: Kernel, [scenario]: string[]): Promise<void> {
  await SCENARIOS[scenario](kernel);
}

if (import.meta.main) {
  const kernel = await boot(JSON.parse(Deno.args[1] ?? "{}"));
  if (Deno.args[0] !== "never-close") await program(kernel, Deno.args).then(() => kernel.close());
}

/** One write, so that launchers do not mix the lines of two nodes. */
function report(kernel: Kernel, facts: Record<string, unknown>): void {
  Deno.stdout.writeSync(new TextEncoder().encode(`${JSON.stringify({ node: kernel.nodeId, ...facts })}\n`));
}

/** Resolves with a port of this node and the ids of every node's, once all nodes have them. */
async function introduce(kernel: Kernel): Promise<{ port: Port; ids: number[] }> {
  const port = kernel.createPort(), door = kernel.createPort();
  await Promise.all([port.name(`port ${kernel.nodeId}`), door.name(`door ${kernel.nodeId}`)]);
  const locateAll = (kind: string) =>
    Promise.all(Array.from({ length: kernel.nodeCount }, (_, node) => kernel.locate(`${kind} ${node}`)));
  const ids = await locateAll("port"), doors = await locateAll("door");
  await Promise.all(doors.flatMap((id) => [kernel.syncSend(id, ""), door.blockReceive()]));
  return { port, ids };
}

/** Resolves with whether the block from the node before is exact. */
async function passBlock(kernel: Kernel, port: Port, to: number): Promise<boolean> {
  const byteAt = (node: number, index: number) => (index * 31 + (index >> 9) + node) & 0xff;
  const block = new Uint8Array(BLOCK_BYTES).map((_, index) => byteAt(kernel.nodeId, index));
  const into = new Uint8Array(BLOCK_BYTES);
  const [{ from }] = await Promise.all([port.mwaitDma(into), kernel.msendDma(to, block)]);
  return into.every((byte, index) => byte === byteAt(from, index));
}

function codeOf(call: Promise<unknown>): Promise<string> {
  return call.then(() => "ok", (error: ParasError) => error.code);
}

/** The nodes pass a block round, and then end in turn. Each uses the NameServer after node 0's program has ended. */
async function ring(kernel: Kernel): Promise<void> {
  const { nodeId, nodeCount } = kernel, { port, ids } = await introduce(kernel);
  const exact = await passBlock(kernel, port, ids[(nodeId + 1) % nodeCount]);
  if (nodeId > 0) await kernel.watch(ids[nodeId - 1]);
  await port.name(`late ${nodeId}`);
  const { link, dma } = kernel.stats();
  report(kernel, { nodeCount, exact, link, dma });
}

/** Every node calls every other, many times, and then they pass a block round. */
async function gossip(kernel: Kernel): Promise<void> {
  const { nodeId, nodeCount } = kernel, port = kernel.createPort();
  await port.name(`${PRIVATE.name} ${nodeId}`);
  const others = Array.from({ length: nodeCount }, (_, node) => node).filter((node) => node !== nodeId);
  const serve = async (): Promise<void> => {
    for (let left = others.length * GOSSIP_ROUNDS; left > 0; left--) {
      const call = await port.blockReceive();
      await call.reply(call.text());
    }
  };
  const ask = async (node: number): Promise<void> => {
    const to = await kernel.locate(`${PRIVATE.name} ${node}`);
    for (let round = 0; round < GOSSIP_ROUNDS; round++) {
      const text = `${PRIVATE.text} ${round}`, answer = new TextDecoder().decode(await kernel.call(to, text));
      if (answer !== text) throw new Error(`Node ${node} answered ${answer} to ${text}`);
    }
  };
  await Promise.all([serve(), ...others.map(ask)]);
  await ring(kernel);
}

/** Node 1 throws, and the others would wait for ever. */
async function fail(kernel: Kernel): Promise<void> {
  const { port } = await introduce(kernel);
  if (kernel.nodeId === 1) throw new Error("node 1 gives up");
  await port.blockReceive();
}

/** Node 1 exits as if all were well, without closing. */
async function quit(kernel: Kernel): Promise<void> {
  if (kernel.nodeId === 1) Deno.exit(0);
  await kernel.createPort().blockReceive();
}

/** Node 1 throws when told to, and node 0 outlives it. */
async function survive(kernel: Kernel): Promise<void> {
  const { port, ids } = await introduce(kernel);
  if (kernel.nodeId === 1) throw new Error((await port.blockReceive()).text());
  report(kernel, { call: await codeOf(kernel.call(ids[1], "node 1 gives up")) });
}

/** The node that the variable VICTIM names is killed, and the others say how they saw it go. */
async function vanish(kernel: Kernel): Promise<void> {
  const { port, ids } = await introduce(kernel), victim = Number(process.env.VICTIM);
  if (kernel.nodeId !== victim) return report(kernel, { call: await codeOf(kernel.call(ids[victim], "")) });
  for (let callers = 1; callers < kernel.nodeCount; callers++) await port.blockReceive();
  process.kill(process.pid, "SIGKILL");
}

/** A node of an open machine tells node 0 its id. */
async function visit(kernel: Kernel): Promise<void> {
  await kernel.syncSend(await kernel.locate("desk"), `${kernel.nodeId}`);
  const { link, packets } = kernel.stats();
  report(kernel, { link, packets: (packets as { total: number }).total });
}

/** Three nodes. The test cuts node 0 off twice, and writes a byte to stdin each time. Only the first cut heals. */
async function partition(kernel: Kernel): Promise<void> {
  const { nodeId } = kernel, { port, ids } = await introduce(kernel);
  report(kernel, { ready: true });
  await Deno.stdin.read(new Uint8Array(1));
  report(kernel, { exact: await passBlock(kernel, port, ids[(nodeId + 1) % 3]) });
  await Deno.stdin.read(new Uint8Array(1));
  if (nodeId === 0) return report(kernel, { watch: await Promise.all(ids.slice(1).map((id) => kernel.watch(id))) });
  const [name, locate] = await Promise.all([port.name("late"), kernel.locate("nobody")].map(codeOf));
  report(kernel, { name, locate, exact: await passBlock(kernel, port, ids[3 - nodeId]) });
}
