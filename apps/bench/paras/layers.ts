// The timed loops of what stands on messages: the solver, multicast, collectives and the ep demo.
import { type Collectives, openCollectives } from "../../../multicast/mod.ts";
import type { Job, Task } from "../control.ts";
import { checkBody, checkStamp, collectivesPerStep, compute, corrupt, newReadings, stamp } from "../workload.ts";
import { once } from "./once.ts";
import { type Member, receiveWindows, sendWindows } from "./messages.ts";

const EP_PAIRS = 2 ** 24;

/** In each step a node computes, swaps a halo with its partner, and joins in a sum. Partners take turns to be slow. */
async function solve({ kernel, port, partner, buffers }: Member, world: Collectives, job: Job): Promise<Float64Array> {
  const { nodeId, nodeCount } = kernel;
  const edge = buffers.outgoing(job);
  const halo = { into: buffers.incoming(job.bytes) };
  const residual = new Float64Array(1);
  const sumOfIds = nodeCount * (nodeCount - 1) / 2;
  const readings = newReadings(job);
  for (let step = 0; step < job.count; step++) {
    compute((step + nodeId) % 2 === 0 ? job.iterations : job.iterations >> 1);
    const receiving = port.blockReceive(halo);
    await kernel.asyncSend(partner, stamp(job, edge, step));
    checkStamp(job, halo.into, (await receiving).length, step);
    residual[0] = step + nodeId;
    await world.allreduce(residual, "sum");
    if (residual[0] !== step * nodeCount + sumOfIds) throw corrupt(job, `sum ${step}`);
    readings[step] = performance.now();
  }
  checkBody(job, halo.into);
  return readings;
}

async function barriers(world: Collectives, job: Job): Promise<Float64Array> {
  const batch = collectivesPerStep(job.bytes);
  const readings = newReadings(job);
  for (let step = 0; step < job.count; step++) {
    for (let i = 0; i < batch; i++) await world.barrier();
    readings[step] = performance.now();
  }
  return readings;
}

async function allreduces({ kernel, buffers }: Member, world: Collectives, job: Job): Promise<Float64Array> {
  const batch = collectivesPerStep(job.bytes);
  const data = new Float64Array(buffers.incoming(job.bytes).buffer, 0, job.bytes / 8);
  const last = data.length - 1;
  for (let i = 0; i <= last; i++) data[i] = i;
  const readings = newReadings(job);
  for (let step = 0, serial = 0; step < job.count; step++) {
    for (let i = 0; i < batch; i++, serial++) {
      data[0] = data[last] = job.seed + serial + kernel.nodeId;
      await world.allreduce(data, "sum");
      if (data[0] !== 2 * (job.seed + serial) + 1 || data[last] !== data[0]) throw corrupt(job, `sum ${serial}`);
    }
    readings[step] = performance.now();
  }
  const growth = 2 ** job.count;
  for (let i = 1; i < last; i++) if (data[i] !== i * growth) throw corrupt(job, `element ${i}`);
  return readings;
}

export function layerTasks(member: Member): Record<string, Task> {
  const { kernel, port } = member;
  const leads = kernel.nodeId === 0;
  const world = once(() => openCollectives(kernel));
  const group = once(async () => {
    const group = await (leads ? kernel.createMulticast("fan") : kernel.openMulticast("fan"));
    if (!leads) await group.join(port);
    await (await world()).barrier();
    return group;
  });
  return {
    solver: async (job) => solve(member, await world(), job),
    async multicast(job) {
      const fan = await group();
      return leads ? sendWindows(member, job, (bytes) => fan.send(bytes)) : receiveWindows(member, job);
    },
    barrier: async (job) => barriers(await world(), job),
    allreduce: async (job) => allreduces(member, await world(), job),
    async ep() {
      const { gaussianPairs } = await import("../../demos/ep.ts");
      return [0, (await gaussianPairs(kernel, EP_PAIRS)).elapsedMs];
    },
  };
}
