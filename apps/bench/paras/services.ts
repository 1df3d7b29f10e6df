// The timed loops of services. Node 1 serves, and node 0 calls.
import { type Client, connect, serve } from "../../runtime/services/mod.ts";
import type { Job, Task } from "../control.ts";
import { ADDER, type Buffers, checkBody, checkStamp, corrupt, newReadings, stamp, timeAdditions } from "../workload.ts";
import type { Member } from "./messages.ts";
import { once } from "./once.ts";

function handlersWith(buffers: Buffers) {
  return {
    ...ADDER,
    take: (job: Job, step: number, bytes: Uint8Array): void => checkStamp(job, bytes, bytes.length, step),
    /** Chunks may be read ahead, so they are all one that never changes. */
    async *chunks(job: Job): AsyncGenerator<Uint8Array> {
      const chunk = stamp(job, buffers.outgoing(job), 0);
      for (let step = 0; step < job.count; step++) yield chunk;
    },
  };
}

type Handlers = ReturnType<typeof handlersWith>;

async function passArrays(client: Client<Handlers>, job: Job, buffers: Buffers): Promise<Float64Array> {
  const out = buffers.outgoing(job);
  const readings = newReadings(job);
  for (let step = 0; step < job.count; step++) {
    await client.take(job, step, stamp(job, out, step));
    readings[step] = performance.now();
  }
  return readings;
}

async function readStream(client: Client<Handlers>, job: Job): Promise<Float64Array> {
  const readings = newReadings(job);
  let step = 0;
  for await (const chunk of await client.chunks(job)) {
    checkStamp(job, chunk, chunk.length, 0);
    readings[step++] = performance.now();
    if (step === job.count) checkBody(job, chunk);
  }
  if (step !== job.count) throw corrupt(job, "the number of chunks");
  return readings;
}

export function serviceTasks({ kernel, buffers }: Member): Record<string, Task> {
  const client = once(() => connect<Handlers>(kernel, "bench"));
  const service = once(() => serve(kernel, "bench", handlersWith(buffers)));
  const calling = (loop: (client: Client<Handlers>, job: Job, buffers: Buffers) => Promise<Float64Array>): Task => {
    return async (job) => kernel.nodeId === 0 ? loop(await client(), job, buffers) : void await service();
  };
  return {
    "service": calling((client, job) => timeAdditions(job, (a, b) => client.add(a, b))),
    "service-array": calling(passArrays),
    "service-stream": calling(readStream),
  };
}
