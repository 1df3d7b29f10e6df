// What a node costs as the machine grows, and as the number of peers that it talks to does.
import type { Flight } from "../../ccp/udp/testing/network.ts";
import { Journal } from "./journal.ts";
import { Machine } from "./machine.ts";
import { calmPlan } from "./plan.ts";
import { Random } from "./random.ts";

/** Node 0 meets everyone, so the first three are the most that any other node has. */
export interface Cost {
  /** Sent and received until the machine has booted. */
  readonly bootDatagrams: number;
  readonly bootBytes: number;
  readonly connections: number;
  /** The mean, without the pool. NaN unless V8 runs with --expose-gc. */
  readonly memoryKiB: number;
}

/** Boots a machine without faults, in which each node then sends to the next `fanOut` nodes. */
export async function measure(nodeCount: number, fanOut: number): Promise<Cost> {
  // The latest machine can stay reachable until there is a next one, so let that be a small one.
  await bootAndSend(2, 1);
  return await bootAndSend(nodeCount, fanOut);
}

async function bootAndSend(nodeCount: number, fanOut: number): Promise<Cost> {
  const random = new Random(0), poolPackets = 8;
  const plan = { ...calmPlan(random, nodeCount), poolPackets };
  const bytesBefore = usedBytes();
  const machine = new Machine(plan, random, new Journal());

  const traffic = new Map<string, { datagrams: number; bytes: number }>();
  const tally = ({ from, to, bytes }: Flight): boolean => {
    for (const { host } of [from, to]) {
      const sum = traffic.get(host) ?? { datagrams: 0, bytes: 0 };
      traffic.set(host, { datagrams: sum.datagrams + 1, bytes: sum.bytes + bytes.length });
    }
    return false;
  };
  machine.network.filters.add(tally);
  await machine.boot();
  machine.network.filters.delete(tally);

  const ports = machine.nodes.map(({ kernel }) => kernel.createPort());
  const exchanges = machine.nodes.flatMap(({ id, kernel }) =>
    Array.from({ length: fanOut }, (_, i) => ports[(id + i + 1) % nodeCount])
      .flatMap((port) => [port.blockReceive(), kernel.syncSend(port.id, "hello")])
  );
  await machine.network.settle(Promise.all(exchanges.splice(0)).then(() => {}));
  // Until the simulator's own cancelled timers have gone.
  await machine.pass(250);

  const memoryKiB = Math.round((usedBytes() - bytesBefore) / nodeCount / 1024) - 2 * poolPackets;
  const others = machine.nodes.slice(1), boots = others.map(({ host }) => traffic.get(host.address.host)!);
  return {
    bootDatagrams: Math.max(...boots.map(({ datagrams }) => datagrams)),
    bootBytes: Math.max(...boots.map(({ bytes }) => bytes)),
    connections: Math.max(...others.map(({ stats }) => stats.link.peers)),
    memoryKiB,
  };
}

function usedBytes(): number {
  const { gc } = globalThis as { gc?: () => void };
  if (gc === undefined) return NaN;
  // Buffers that one collection finds dead are counted until the next.
  gc();
  gc();
  const { heapUsed, external } = Deno.memoryUsage();
  return heapUsed + external;
}
