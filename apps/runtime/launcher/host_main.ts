// Where every thread and process that the launcher starts begins.
import process from "node:process";
import { parentPort } from "node:worker_threads";
import { furnishThread, threadId } from "../../../ccp/platform/mod.ts";
import { NodeHost } from "./inside/node_host.ts";
import { REAPER_FLAG } from "./protocol.ts";

if (parentPort !== null) {
  const port = parentPort;
  furnishThread();
  const host = new NodeHost({
    isThread: true,
    report: (report) => port.postMessage(report),
    keepAlive: (on) => on ? port.ref() : port.unref(),
  });
  port.on("message", (order) => host.obey(order)).postMessage({ kind: "ready", threadId: threadId() });
} else if (process.argv[2] === REAPER_FLAG) {
  import("./hosts/orphans.ts").then(({ reap }) => reap());
} else {
  import("./inside/process_host.ts").then(({ serveLauncher }) => serveLauncher(Number(process.argv[3])));
}
