// Where every thread and process that the launcher starts begins.
import { parentPort } from "node:worker_threads";
import { NodeHost } from "./host.ts";
import { REAPER_FLAG } from "./protocol.ts";

if (parentPort !== null) {
  const port = parentPort;
  // Deno leaves this out of such a worker, and a program is to run as it does in a process.
  Object.assign(globalThis, { self: globalThis });
  const host = new NodeHost({
    report: (report) => port.postMessage(report),
    keepAlive: (on) => on ? port.ref() : port.unref(),
  });
  port.on("message", (order) => host.obey(order)).postMessage("listening");
} else if (Deno.args[0] === REAPER_FLAG) {
  import("./orphans.ts").then(({ reap }) => reap());
} else {
  import("./process_host.ts").then(({ serveLauncher }) => serveLauncher(Number(Deno.args[1])));
}
