// What a node costs when it is idle, crowded, or far behind with its messages.
import process from "node:process";
import { setTimeout as delay } from "node:timers/promises";
import type { Job, Task } from "../control.ts";
import { footprint } from "./footprint.ts";
import { checkStamp, corrupt, newReadings, stamp } from "../workload.ts";
import type { Member } from "./messages.ts";

const TRICKLE_GAP_MS = 100;
const LOAD_PERIOD_MS = 3;
const LOAD_SHARE = 0.1;

/** A step is one lap of all the nodes. */
async function passToken({ kernel, port, next }: Member, job: Job): Promise<Float64Array> {
  const readings = newReadings(job);
  const leads = kernel.nodeId === 0;
  for (let step = 0; step < job.count; step++) {
    if (leads) await kernel.csend(next, step);
    readings[step] = leads ? performance.now() : 0;
    if ((await port.blockReceive()).word !== step) throw corrupt(job, `lap ${step}`);
    if (!leads) await kernel.csend(next, step);
  }
  return readings;
}

/** The share of a core that the whole process uses meanwhile. */
async function cpuShare(work: () => Promise<unknown>): Promise<number[]> {
  const before = process.cpuUsage();
  const startMs = performance.now();
  await work();
  const { user, system } = process.cpuUsage(before);
  return [(user + system) / 1000 / (performance.now() - startMs)];
}

/** Waits `job.count` ms for a message that does not come. */
async function idle({ port }: Member, job: Job): Promise<void> {
  await port.blockReceive({ timeout: job.count }).catch((error) => {
    if (error.code !== "timeout") throw error;
  });
}

/** For `job.count` ms, node 0 sends ten messages a second to node 1. */
async function trickle({ kernel, port, next, buffers }: Member, job: Job): Promise<void> {
  const out = buffers.outgoing(job);
  for (let step = 0; step < job.count / TRICKLE_GAP_MS; step++) {
    if (kernel.nodeId === 0) {
      await delay(TRICKLE_GAP_MS);
      await kernel.asyncSend(next, stamp(job, out, step));
    } else {
      const { data, length } = await port.blockReceive();
      checkStamp(job, data, length, step);
    }
  }
}

/** Stands for another job on the host: for `job.count` ms it takes a tenth of a core, in short bursts. */
function load(job: Job): Promise<void> {
  const neverSet = new Int32Array(new SharedArrayBuffer(4));
  for (const endMs = performance.now() + job.count; performance.now() < endMs;) {
    const burstEndMs = performance.now() + LOAD_SHARE * LOAD_PERIOD_MS;
    while (performance.now() < burstEndMs);
    Atomics.wait(neverSet, 0, 0, (1 - LOAD_SHARE) * LOAD_PERIOD_MS);
  }
  return Promise.resolve();
}

/**
 * In each step `job.way` messages pile up: "queued" ones are all sent before the first receive, and for "waiting" ones
 * all the receives come first. A word on the side port says when the pile is complete.
 */
async function sendPile({ kernel, side, next, nextSide }: Member, job: Job): Promise<Float64Array> {
  const pile = Array.from({ length: Number(job.way) }, (_, i) => stamp(job, new Uint8Array(job.bytes), i));
  const readings = newReadings(job);
  for (let step = 0; step < job.count; step++) {
    await side.blockReceive();
    readings[step] = performance.now();
    const sends = pile.map((bytes) => kernel.asyncSend(next, bytes));
    if (job.kind === "queued") await kernel.csend(nextSide, step);
    for (const send of sends) await send;
  }
  return readings;
}

async function receivePile({ kernel, port, side, nextSide }: Member, job: Job): Promise<void> {
  const length = Number(job.way);
  for (let step = 0; step < job.count; step++) {
    const waiting = job.kind === "waiting" ? Array.from({ length }, () => port.blockReceive()) : undefined;
    await kernel.csend(nextSide, step);
    if (waiting === undefined) await side.blockReceive();
    for (let i = 0; i < length; i++) {
      const message = await (waiting?.[i] ?? port.blockReceive());
      checkStamp(job, message.data, message.length, i);
    }
  }
}

export function loadTasks(member: Member): Record<string, Task> {
  const { kernel, port, side, leader } = member;
  const pile: Task = (job) => (kernel.nodeId === 0 ? sendPile : receivePile)(member, job);
  return {
    "token": (job) => passToken(member, job),
    "idle": (job) => cpuShare(() => idle(member, job)),
    "trickle": (job) => cpuShare(() => trickle(member, job)),
    "load": load,
    "queued": pile,
    "waiting": pile,
    "memory": () => Promise.resolve(footprint()),
    "open-ports"(job) {
      for (let i = 0; i < job.count; i++) kernel.createPort();
      return Promise.resolve();
    },
    // Every later node talks to nodes 0 and 1, so that they count it as a peer, and then waits in a receive for good.
    async "stand-by"() {
      if (kernel.nodeId < 2) {
        for (let node = 2; node < kernel.nodeCount; node++) await (await port.blockReceive()).reply("");
      } else {
        for (const to of [leader, await kernel.locate("member 1")]) await kernel.call(to, "");
        side.blockReceive().catch(() => {});
      }
    },
  };
}
