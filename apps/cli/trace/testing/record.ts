import { openLoopback } from "../../../../ccp/mod.ts";
import type { Kernel } from "../../../../kernel/mod.ts";
import { startNode } from "../../../runtime/node.ts";
import { type NodeTrace, TraceRecorder } from "../../../runtime/tracing/recorder.ts";

/** Traces a loopback machine until `drive` settles. Calls that it leaves behind are still waiting in the trace. */
export async function record(nodeCount: number, drive: (kernels: Kernel[]) => Promise<unknown>): Promise<NodeTrace[]> {
  const recorders = Array.from({ length: nodeCount }, (_, id) => new TraceRecorder(id, nodeCount));
  const kernels = openLoopback(nodeCount).map((hal, id) => startNode(hal, { tracer: recorders[id] }).kernel);
  try {
    await drive(kernels);
    return recorders.map((recorder) => recorder.dump());
  } finally {
    await Promise.all(kernels.map((kernel) => kernel.close()));
  }
}
