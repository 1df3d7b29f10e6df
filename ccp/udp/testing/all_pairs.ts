// One node as a process, which sends a packet to every other and waits for theirs: PROGRAM OPTIONS_AS_JSON
import process from "node:process";
import { openUdp } from "../mod.ts";
import { content, TestNode } from "./node.ts";

const { busyMs = 0, ...options } = JSON.parse(process.argv[2]);
try {
  const hal = await openUdp({ secret: "secret", silenceMs: 2000, timeout: 30_000, ...options });
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, busyMs);
  const { nodeId, nodeCount } = hal.ccp, node = new TestNode(hal);
  const peers = Array.from({ length: nodeCount }, (_, id) => id).filter((id) => id !== nodeId);
  const failure = () => node.downs.find(({ orderly }) => !orderly);
  for (const peer of peers) node.send(peer, content(5));
  hal.interrupts.keepAlive(true);
  await new Promise<void>((resolve) => {
    (node.onNews = () => (failure() || node.packets.length === peers.length) && resolve())();
  });
  await hal.ccp.flush();
  console.log(failure() ? `node ${failure()!.peer} ${failure()!.reason}` : `ok, ${hal.ccp.stats().cipher}`);
  await hal.ccp.close(true);
} catch (error) {
  console.log((error as Error).message);
}
