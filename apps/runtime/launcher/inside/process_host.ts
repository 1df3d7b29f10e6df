// A host that is a process.
import { writeSync } from "node:fs";
import { Socket } from "node:net";
import { exitNow, osName } from "../../../../ccp/platform/mod.ts";
import { readFrames, toFrame } from "../frames.ts";
import { dieWithParent } from "../hosts/orphans.ts";
import { type Order, ORDER_DESCRIPTOR, REPORT_DESCRIPTOR } from "../protocol.ts";
import { NodeHost } from "./node_host.ts";

export function serveLauncher(launcherId: number): void {
  dieWithParent(launcherId);
  const socket = new Socket({ fd: ORDER_DESCRIPTOR, readable: true, writable: true });
  // Windows gives it as a named pipe, which is sure to work only as a socket.
  const pipe = osName() === "windows" ? new Socket({ fd: REPORT_DESCRIPTOR, writable: true }).unref() : undefined;
  const host = new NodeHost({
    isThread: false,
    report: (report) => pipe === undefined ? writeNow(toFrame(report)) : pipe.write(toFrame(report)),
    keepAlive: (on) => on ? socket.ref() : socket.unref(),
  });
  // A terminal sends Ctrl-C to every process at once. A node outlives it to tell the launcher what it waits for.
  host.obey({ kind: "hold", signal: "SIGINT" });
  readFrames<Order>(socket, (order) => host.obey(order));
  socket.on("end", () => exitNow(1)).on("error", () => exitNow(1));
}

/** A report has to be out before the program goes on, as that may exit or never yield. */
function writeNow(bytes: Uint8Array): void {
  try {
    for (let written = 0; written < bytes.length;) written += writeSync(REPORT_DESCRIPTOR, bytes, written);
  } catch {
    // The launcher has gone, which the socket tells too.
  }
}
