// A host that is a process.
import { Socket } from "node:net";
import { readFrames, toFrame } from "./frames.ts";
import { NodeHost } from "./host.ts";
import { exit } from "./exit.ts";
import { dieWithParent } from "./orphans.ts";
import { CONTROL_DESCRIPTOR, type Order } from "./protocol.ts";

export function serveLauncher(launcherId: number): void {
  dieWithParent(launcherId);
  // A terminal sends Ctrl-C to every process at once. A node outlives it to tell the launcher what it waits for.
  const ignore = (): void => {};
  Deno.addSignalListener("SIGINT", ignore);

  const socket = new Socket({ fd: CONTROL_DESCRIPTOR, readable: true, writable: true });
  const host = new NodeHost({
    report: (report) => socket.write(toFrame(report)),
    keepAlive: (on) => on ? socket.ref() : socket.unref(),
  });
  readFrames<Order>(socket, (order) => {
    if (order.kind !== "interrupt") return host.obey(order);
    Deno.removeSignalListener("SIGINT", ignore);
    Deno.kill(Deno.pid, "SIGINT");
  });
  socket.on("end", () => exit(0)).on("error", () => exit(1));
}
