import * as inspector from "node:inspector";
import { createServer } from "node:net";
import type { Debugging } from "../protocol.ts";

/** Whoever reaches a debugger can run any code, so it listens nowhere else. */
const HOST = "127.0.0.1";
/** Where debuggers look by default. */
const USUAL_PORT = 9229;

/** Opens this thread's debugger. Returns the function that closes it. */
export async function openDebugger({ nodeId, waits }: Debugging): Promise<() => void> {
  inspector.open(await isFree(USUAL_PORT) ? USUAL_PORT : 0, HOST);
  // Under --quiet, Deno does not say where.
  console.error(`paras: node ${nodeId} ${waits ? "waits" : "listens"} for a debugger at ${inspector.url()}`);
  if (waits) inspector.waitForDebugger();
  return () => inspector.close();
}

function isFree(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const server = createServer().on("error", () => resolve(false));
    server.listen(port, HOST, () => server.close(() => resolve(true)));
  });
}
