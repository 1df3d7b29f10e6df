// A round trip by postMessage, in each of the ways that can be its best: "copy", "transfer" and "number".
import type { Job, Task } from "../control.ts";
import { Buffers, checkBody, checkStamp, newReadings, stamp } from "../workload.ts";

/** Eight bytes can travel as a number, which Deno passes with no serializer. */
const number = new Float64Array(1);
const numberBytes = new Uint8Array(number.buffer);

function post(port: MessagePort, { way }: Job, { buffer }: Uint8Array): void {
  if (way === "number") port.postMessage(number[0]);
  else if (way === "transfer") port.postMessage(buffer, [buffer as ArrayBuffer]);
  else port.postMessage(buffer);
}

function bytesOf(data: ArrayBuffer | number): Uint8Array {
  if (typeof data !== "number") return new Uint8Array(data);
  number[0] = data;
  return numberBytes;
}

/** Each side sends on what it received, so that one buffer can be transferred to and fro. */
export function postMessageTasks(memberId: number, port: MessagePort): Record<string, Task> {
  const buffers = new Buffers();
  /** A message that came before its receive. */
  let early: ArrayBuffer | number | undefined;
  let take: ((data: ArrayBuffer | number) => void) | undefined;
  port.onmessage = ({ data }) => take === undefined ? early = data : take(data);

  async function receive(job: Job, serial: number): Promise<Uint8Array> {
    const bytes = bytesOf(early ?? await new Promise((resolve) => take = resolve));
    early = take = undefined;
    checkStamp(job, bytes, bytes.length, serial);
    return bytes;
  }

  async function ping(job: Job): Promise<Float64Array> {
    // A whole ArrayBuffer is cheaper to post than a view of one.
    let bytes: Uint8Array = job.way === "number" ? numberBytes : buffers.outgoing(job).slice();
    const readings = newReadings(job);
    for (let step = 0; step < job.count; step++) {
      post(port, job, stamp(job, bytes, 2 * step));
      readings[step] = performance.now();
      bytes = await receive(job, 2 * step + 1);
    }
    checkBody(job, bytes);
    return readings;
  }

  async function pong(job: Job): Promise<void> {
    for (let step = 0; step < job.count; step++) {
      post(port, job, stamp(job, await receive(job, 2 * step), 2 * step + 1));
    }
  }

  const pingPong = memberId === 0 ? ping : pong;
  return { "round-trip": pingPong, "call": pingPong };
}
