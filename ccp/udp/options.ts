import type { Hal } from "../../hal/mod.ts";
import type { Address } from "./address.ts";
import type { Faults } from "./drivers/faults.ts";

interface MachineOptions {
  readonly nodeId: number;
  readonly nodeCount: number;
  /** The same on all nodes. It never travels. */
  readonly secret: string | Uint8Array;
  /** The kernel's pool size, which the link only checks to be the same on all nodes. */
  readonly poolPackets?: number;
  /** The largest UDP payload, the same on all nodes; rounded down to a multiple of 8. Default 1,400. */
  readonly datagramBytes?: number;
  /** How long a peer may give no sign of life before it is declared down. Default 5,000. */
  readonly silenceMs?: number;
  /** Injected into what this node sends, beneath the protocol. */
  readonly faults?: Faults;
  /** How long to wait for the whole machine to join, in milliseconds. Default 60,000. */
  readonly timeout?: number;
  /** Ends the boot, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
}

export interface UdpOptions extends MachineOptions {
  /**
   * HOST:PORT or [IPV6]:PORT; port 0 lets the OS choose. Node 0 defaults to `join`, or else to loopback. The others
   * default to loopback if node 0 is there, or else to all interfaces.
   */
  readonly listen?: string;
  /** Node 0's address. */
  readonly join?: string;
  /** Hears the address as soon as it is bound, before the machine has joined. */
  readonly onListening?: (address: string) => void;
  /** Default: "libc" on Linux if FFI is already permitted, or else "deno". */
  readonly driver?: "libc" | "deno";
}

export interface LinkOptions extends MachineOptions {
  /** Node 0's numeric address. Unused on node 0. */
  readonly join?: Address;
  /** Where datagram counters start, the same on all nodes. Set it near 2^31 or 2^32 to see them wrap. */
  readonly firstSequence?: number;
}

export interface UdpHal extends Hal {
  /** Reports a death that is known by other means. `reason` completes the sentence "node 3 ...". */
  declareDown(node: number, reason: string): void;
}

/** The options, checked and with their defaults. */
export interface Settings {
  readonly nodeId: number;
  readonly nodeCount: number;
  /** 0 if not given. */
  readonly poolPackets: number;
  readonly datagramBytes: number;
  readonly silenceMs: number;
  readonly timeoutMs: number;
  readonly firstSequence: number;
  /** The most datagrams between the oldest that is not delivered and the newest. A power of two. */
  readonly windowDatagrams: number;
}

/** Node ids are 16 bits on the wire. */
const NODES_MAX = 0xffff;
const DATAGRAM_BYTES_MIN = 512;
const DATAGRAM_BYTES_MAX = 65_000;
/** Enough for 10 Gb/s at a round trip of 0.5 ms, and small enough to stay in a core's cache. */
const WINDOW_BYTES = 768 * 1024;
const WINDOW_DATAGRAMS_MIN = 16;
const WINDOW_DATAGRAMS_MAX = 512;

export function settle(options: MachineOptions & Pick<LinkOptions, "firstSequence">): Settings {
  const { nodeId, nodeCount, poolPackets = 0, datagramBytes = 1400, silenceMs = 5000, timeout = 60_000 } = options;
  checkInteger("nodeCount", nodeCount, 1, NODES_MAX);
  checkInteger("nodeId", nodeId, 0, nodeCount - 1);
  checkInteger("poolPackets", poolPackets, 0, 2 ** 32 - 1);
  checkInteger("datagramBytes", datagramBytes, DATAGRAM_BYTES_MIN, DATAGRAM_BYTES_MAX);
  if (!(silenceMs > 0 && Number.isFinite(silenceMs))) throw invalid("silenceMs", silenceMs, "a positive number");
  if (!(timeout >= 0)) throw invalid("timeout", timeout, "a number of milliseconds");
  if (!options.secret?.length) throw new RangeError("Cannot open the udp link: the secret is empty");
  const fitting = 2 ** Math.floor(Math.log2(WINDOW_BYTES / datagramBytes));
  return {
    nodeId,
    nodeCount,
    poolPackets,
    datagramBytes: datagramBytes & ~7,
    silenceMs,
    timeoutMs: timeout,
    firstSequence: (options.firstSequence ?? 0) | 0,
    windowDatagrams: Math.min(Math.max(fitting, WINDOW_DATAGRAMS_MIN), WINDOW_DATAGRAMS_MAX) | 0,
  };
}

function checkInteger(name: string, value: number, min: number, max: number): void {
  if (!Number.isInteger(value) || value < min || value > max) {
    throw invalid(name, value, `an integer from ${min} to ${max}`);
  }
}

function invalid(name: string, value: number, expected: string): Error {
  return new RangeError(`Cannot open the udp link: ${name} is ${value}, and must be ${expected}`);
}
