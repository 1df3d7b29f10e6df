// A member of a peer's team that runs in a plain worker, with no kernel.
import { type Rendezvous, serveJobs, type Task } from "../control.ts";
import { ADDER, timeAdditions } from "../workload.ts";
import { postMessageTasks } from "./post_message.ts";

/** Where a worker finds this module, in a checkout, a bundle or an executable. */
export const url: string = import.meta.url;

export interface WorkerOrder {
  readonly peer: "postMessage" | "Comlink";
  readonly memberId: number;
  /** Leads to the other member. */
  readonly port: MessagePort;
  readonly rendezvous: Rendezvous;
}

export function loadComlink(): Promise<typeof import("comlink")> {
  return import("comlink");
}

async function comlinkTasks(memberId: number, port: MessagePort): Promise<Record<string, Task>> {
  const { expose, wrap } = await loadComlink();
  if (memberId > 0) {
    expose(ADDER, port);
    return { service: () => Promise.resolve() };
  }
  // Looked up once, since each look-up makes a proxy.
  const { add } = wrap<typeof ADDER>(port);
  return { service: (job) => timeAdditions(job, add) };
}

export async function work({ peer, memberId, port, rendezvous }: WorkerOrder): Promise<void> {
  const tasksOf = peer === "Comlink" ? comlinkTasks : postMessageTasks;
  await serveJobs(rendezvous, memberId, await tasksOf(memberId, port));
}
