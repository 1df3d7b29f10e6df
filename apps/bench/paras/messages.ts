// The timed loops of PARAS. Node 0 leads, and reads the clock after each send, while the message is on its way.
import { setTimeout as delay } from "node:timers/promises";
import type { Kernel, Message, Port, PortId } from "../../../kernel/mod.ts";
import type { Job, Task } from "../control.ts";
import {
  type Buffers,
  checkBody,
  checkStamp,
  corrupt,
  newReadings,
  outgoingWindow,
  stamp,
  WINDOW,
} from "../workload.ts";

const IDLE_MS = 1000;

export interface Member {
  readonly kernel: Kernel;
  readonly port: Port;
  /** The port of the next node. The last node's is node 0's. */
  readonly next: PortId;
  readonly leader: PortId;
  /** The port of the other node of this one's pair: 0 and 1, 2 and 3, and so on. */
  readonly partner: PortId;
  /** A second port, for words that must pass what waits on the first. */
  readonly side: Port;
  readonly nextSide: PortId;
  readonly buffers: Buffers;
}

async function ping({ kernel, port, next, buffers }: Member, job: Job): Promise<Float64Array> {
  const out = buffers.outgoing(job);
  const sync = job.kind === "sync-send";
  let back = buffers.incoming(job.bytes);
  const options = job.kind === "no-into" ? undefined : { into: back };
  const readings = newReadings(job);
  for (let step = 0; step < job.count; step++) {
    stamp(job, out, 2 * step);
    const sending = sync ? kernel.syncSend(next, out) : kernel.asyncSend(next, out);
    readings[step] = performance.now();
    await sending;
    const message = await port.blockReceive(options);
    if (options === undefined) back = message.data;
    checkStamp(job, back, message.length, 2 * step + 1);
  }
  checkBody(job, back);
  return readings;
}

async function pong({ kernel, port, leader, buffers }: Member, job: Job): Promise<void> {
  let bytes = buffers.incoming(job.bytes);
  const options = job.kind === "no-into" ? undefined : { into: bytes };
  const sync = job.kind === "sync-send";
  const call = job.kind === "call";
  for (let step = 0; step < job.count; step++) {
    const message = await port.blockReceive(options);
    if (options === undefined) bytes = message.data;
    checkStamp(job, bytes, message.length, 2 * step);
    stamp(job, bytes, 2 * step + 1);
    await (call ? message.reply(bytes) : sync ? kernel.syncSend(leader, bytes) : kernel.asyncSend(leader, bytes));
  }
}

async function pingByCall({ kernel, next, buffers }: Member, job: Job): Promise<Float64Array> {
  const out = buffers.outgoing(job);
  let back = out;
  const readings = newReadings(job);
  for (let step = 0; step < job.count; step++) {
    const calling = kernel.call(next, stamp(job, out, 2 * step));
    readings[step] = performance.now();
    back = await calling;
    checkStamp(job, back, back.length, 2 * step + 1);
  }
  checkBody(job, back);
  return readings;
}

/** Times only the last round trip, which follows an idle second. */
async function pingAfterIdle({ kernel, port, next, buffers }: Member, job: Job): Promise<number[]> {
  const out = buffers.outgoing(job);
  const options = { into: buffers.incoming(job.bytes) };
  let startMs = 0;
  for (let step = 0; step < job.count; step++) {
    if (step === job.count - 1) await delay(IDLE_MS);
    startMs = performance.now();
    await kernel.asyncSend(next, stamp(job, out, 2 * step));
    checkStamp(job, options.into, (await port.blockReceive(options)).length, 2 * step + 1);
  }
  return [startMs, performance.now()];
}

async function pingByDma({ kernel, port, next, buffers }: Member, job: Job): Promise<Float64Array> {
  const out = buffers.outgoing(job);
  const back = buffers.incoming(job.bytes);
  const readings = newReadings(job);
  for (let step = 0; step < job.count; step++) {
    const landing = port.mwaitDma(back);
    await kernel.msendDma(next, stamp(job, out, 2 * step));
    readings[step] = performance.now();
    checkStamp(job, back, (await landing).length, 2 * step + 1);
  }
  checkBody(job, back);
  return readings;
}

async function pongByDma({ kernel, port, leader, buffers }: Member, job: Job): Promise<void> {
  const bytes = buffers.incoming(job.bytes);
  for (let step = 0; step < job.count; step++) {
    checkStamp(job, bytes, (await port.mwaitDma(bytes)).length, 2 * step);
    await kernel.msendDma(leader, stamp(job, bytes, 2 * step + 1));
  }
}

/** As in the OSU benchmarks: start a window of sends, wait for them all, then wait for each receiver's word. */
export async function sendWindows(
  { kernel, port }: Member,
  job: Job,
  send: (bytes: Uint8Array) => Promise<void>,
): Promise<Float64Array> {
  const window = outgoingWindow(job);
  const sends = new Array<Promise<void>>(WINDOW);
  const readings = newReadings(job);
  for (let step = 0; step < job.count; step++) {
    for (let i = 0; i < WINDOW; i++) sends[i] = send(stamp(job, window[i], step * WINDOW + i));
    for (let i = 0; i < WINDOW; i++) await sends[i];
    readings[step] = performance.now();
    for (let node = 1; node < kernel.nodeCount; node++) {
      if ((await port.blockReceive()).word !== step) throw corrupt(job, `the answer to window ${step}`);
    }
  }
  return readings;
}

export async function receiveWindows({ kernel, port, leader }: Member, job: Job): Promise<void> {
  const window = Array.from({ length: WINDOW }, () => ({ into: new Uint8Array(job.bytes) }));
  const receives = new Array<Promise<{ length: number }>>(WINDOW);
  for (let step = 0; step < job.count; step++) {
    for (let i = 0; i < WINDOW; i++) receives[i] = port.blockReceive(window[i]);
    for (let i = 0; i < WINDOW; i++) checkStamp(job, window[i].into, (await receives[i]).length, step * WINDOW + i);
    await kernel.csend(leader, step);
  }
  for (const { into } of window) checkBody(job, into);
}

/** The same windows, with one call for each. */
async function sendBatches({ kernel, port, next }: Member, job: Job): Promise<Float64Array> {
  const window = outgoingWindow(job);
  const readings = newReadings(job);
  for (let step = 0; step < job.count; step++) {
    for (let i = 0; i < WINDOW; i++) stamp(job, window[i], step * WINDOW + i);
    await kernel.asyncSendBatch(next, window);
    readings[step] = performance.now();
    if ((await port.blockReceive()).word !== step) throw corrupt(job, `the answer to window ${step}`);
  }
  return readings;
}

async function receiveBatches({ kernel, port, leader }: Member, job: Job): Promise<void> {
  const last = job.count * WINDOW - 1;
  let serial = 0;
  const check = ({ data, length }: Message): void => {
    if (serial === last) checkBody(job, data.slice());
    checkStamp(job, data, length, serial++);
  };
  for (let step = 0; step < job.count; step++) {
    while (serial < (step + 1) * WINDOW) await port.receiveBatch(check);
    await kernel.csend(leader, step);
  }
}

export function messageTasks(member: Member): Record<string, Task> {
  const { kernel, next } = member;
  type Loop = (member: Member, job: Job) => ReturnType<Task>;
  const pair = (lead: Loop, follow: Loop): Task => (job) => (kernel.nodeId === 0 ? lead : follow)(member, job);
  const send = (bytes: Uint8Array) => kernel.asyncSend(next, bytes);
  return {
    "round-trip": pair(ping, pong),
    "sync-send": pair(ping, pong),
    "no-into": pair(ping, pong),
    "call": pair(pingByCall, pong),
    "after-idle": pair(pingAfterIdle, pong),
    "dma": pair(pingByDma, pongByDma),
    "rate": pair((member, job) => sendWindows(member, job, send), receiveWindows),
    "batch": pair(sendBatches, receiveBatches),
  };
}
