// A fresh process in which to weigh worker threads. In the benchmark's own, they would reuse what others had freed.
import type { Kernel } from "../../../kernel/mod.ts";
import { ownModuleUrl } from "../../runtime/launcher/layout.ts";
import { launch } from "../../runtime/launcher/mod.ts";
import { footprint } from "./footprint.ts";

/** Given a rendezvous, hosts a team on the ring. Without, gives the footprint of the process with as many bare workers. */
export default async function (_: Kernel, [count, ...rendezvous]: string[]): Promise<number[] | void> {
  const nodes = Number(count);
  if (rendezvous.length > 0) {
    return void await launch(ownModuleUrl("apps/bench/paras/program"), { link: "ring", nodes, args: rendezvous });
  }
  const start = () => new Worker("data:text/javascript,onmessage = () => {}; postMessage(0)", { type: "module" });
  const workers = Array.from({ length: nodes }, start);
  await Promise.all(workers.map((worker) => new Promise((resolve) => worker.onmessage = resolve)));
  const sizes = footprint();
  for (const worker of workers) worker.terminate();
  return sizes;
}
