// The program that the benchmark launches: an ordinary one, which uses nothing but the public API.
import type { Kernel } from "../../../kernel/mod.ts";
import { type Rendezvous, serveJobs, type Task } from "../control.ts";
import { Buffers } from "../workload.ts";
import { layerTasks } from "./layers.ts";
import { loadTasks } from "./loads.ts";
import { type Member, messageTasks } from "./messages.ts";
import { serviceTasks } from "./services.ts";

async function tasksOf(kernel: Kernel): Promise<Record<string, Task>> {
  const port = kernel.createPort();
  const side = kernel.createPort();
  await Promise.all([port.name(`member ${kernel.nodeId}`), side.name(`side ${kernel.nodeId}`)]);
  const nextId = (kernel.nodeId + 1) % kernel.nodeCount;
  const partnerId = Math.min(kernel.nodeId ^ 1, kernel.nodeCount - 1);
  const names = ["member 0", `member ${nextId}`, `side ${nextId}`, `member ${partnerId}`];
  const [leader, next, nextSide, partner] = await Promise.all(names.map((name) => kernel.locate(name)));
  const member: Member = { kernel, port, side, leader, next, nextSide, partner, buffers: new Buffers() };
  return { ...messageTasks(member), ...layerTasks(member), ...serviceTasks(member), ...loadTasks(member) };
}

export default async function (kernel: Kernel, args: string[]): Promise<void> {
  await serveJobs(args as Rendezvous, kernel.nodeId, await tasksOf(kernel));
}
