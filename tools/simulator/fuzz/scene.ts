import { startNode } from "../../../apps/runtime/node.ts";
import { openLoopback } from "../../../ccp/mod.ts";
import { Network } from "../../../ccp/udp/testing/network.ts";
import { PortIds } from "../../../kernel/ports/port_ids.ts";
import { Buffers } from "../contents.ts";
import type { Stats } from "../node.ts";
import { Random } from "../random.ts";
import { withRxBuffer } from "../rx_fifo.ts";
import { Rogue } from "./rogue.ts";

export const SEED = 9000;
export const NODE_COUNT = 3;
const HONEST = 1;
export const ids = new PortIds(NODE_COUNT);

/** A victim with two ports and a group, an honest peer, and the rogue: as node 2, or as node 0 with its NameServer. */
export async function openScene(rogueId = 2) {
  const clock = new Network(), hals = openLoopback(NODE_COUNT, clock), victimId = 2 - rogueId;
  const options = { poolPackets: 64 };
  const victim = startNode(withRxBuffer(hals[victimId], new Random(SEED)), options).kernel;
  const honest = startNode(hals[HONEST], options).kernel;
  const ports = [victim.createPort(), victim.createPort()];
  const group = victimId === 0 ? await clock.settle(victim.createMulticast("a")) : undefined;
  const rogue = new Rogue(hals[rogueId], victimId);
  const stats = () => victim.stats() as unknown as Stats;
  return { clock, victim, honest, rogue, ports, group, stats, far: ids.make(rogueId, 1), buffers: new Buffers() };
}

export type Scene = Awaited<ReturnType<typeof openScene>>;
