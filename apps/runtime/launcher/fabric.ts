// What each link needs of the launcher.
import { createRingMemory, createShmMachine, markRingNodeDown } from "../../../ccp/mod.ts";
import type { Settings } from "./options.ts";
import type { Host, HostListener, Wiring } from "./protocol.ts";

export interface Fabric {
  readonly wiring: Wiring;
  startHost(listener: HostListener): Host;
  /** Tells the other nodes of a death, on a link that has a place for such news. */
  markDown?(nodeId: number): void;
  /** Call it when every host has stopped. */
  close?(): Promise<void>;
}

/** Throws a RangeError for bad settings, or an Error whose message names what ran out. */
export async function openFabric(program: string, settings: Settings): Promise<Fabric> {
  const { link, nodes } = settings;
  if (link === "loopback" || link === "ring") {
    const { checkDescriptors, startThread } = await import("./threads.ts");
    checkDescriptors(link === "ring" ? nodes : 1);
    if (link === "loopback") return { wiring: { link }, startHost: startThread };
    const memory = ringMemory(nodes);
    return { wiring: { link, memory }, startHost: startThread, markDown: (node) => markRingNodeDown(memory, node) };
  }
  const { Processes } = await import("./processes.ts");
  const shm = link === "shm" ? createShmMachine(nodes) : undefined;
  const wiring: Wiring = shm === undefined ? await udpWiring(settings) : { link: "shm", address: shm.address };
  const processes = new Processes(program);
  return {
    wiring,
    startHost: (listener) => processes.start(listener),
    markDown: shm?.markDown,
    async close() {
      shm?.close();
      await processes.close();
    },
  };
}

function ringMemory(nodes: number): SharedArrayBuffer {
  try {
    return createRingMemory(nodes);
  } catch (cause) {
    throw new Error(`Cannot start ${nodes} nodes: there is not enough memory for their rings`, { cause });
  }
}

async function udpWiring({ faults, seed, silenceMs, datagramBytes }: Settings): Promise<Wiring> {
  const { parseFaults } = await import("../../../ccp/udp/mod.ts");
  return {
    link: "udp",
    secret: crypto.getRandomValues(new Uint8Array(32)).toHex(),
    faults: faults === undefined ? undefined : { ...parseFaults(faults), seed },
    silenceMs,
    datagramBytes,
  };
}
