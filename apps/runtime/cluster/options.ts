import type { Faults } from "../../../ccp/mod.ts";
import { checkOptions, checkPoolPackets, NODES_MAX, type WaitOptions } from "../../../kernel/mod.ts";

/** What is left out comes from the launcher, if there is one. `timeout` bounds the whole boot and defaults to 60 s. */
export interface BootOptions extends WaitOptions {
  /** From 0 to `nodeCount - 1`. With both given, no launcher is looked for. */
  nodeId?: number;
  nodeCount?: number;
  /** This node's HOST:PORT or [IPV6]:PORT. Node 0 defaults to `join`, and the others to any free port. */
  listen?: string;
  /** Node 0's HOST:PORT or [IPV6]:PORT. */
  join?: string;
  /** The same text on every node. Defaults to what `secretFile` holds, or else to PARAS_SECRET. */
  secret?: string;
  secretFile?: string | URL;
  /** The size of the packet pool, the same on every node. */
  poolPackets?: number;
  /** How long a peer may give no sign of life before it is declared down. Default 5,000. */
  silenceMs?: number;
  /** The largest UDP payload, the same on every node. Default 1,400. */
  datagramBytes?: number;
  /** Keeps a PMI launcher from ending the job when this node exits with an error. */
  keepGoing?: boolean;
}

export interface ClusterOptions extends BootOptions {
  faults?: Faults;
}

export const BOOT_TIMEOUT_MS = 60_000;

const TYPES = {
  nodeId: "number",
  nodeCount: "number",
  listen: "string",
  join: "string",
  secret: "string",
  silenceMs: "number",
  datagramBytes: "number",
  keepGoing: "boolean",
} as const;

/** The link checks the form of addresses and the range of its own settings. */
export function checkBootOptions(options: BootOptions): void {
  checkOptions("boot", options);
  for (const [name, expected] of Object.entries(TYPES)) {
    const value = options[name as keyof typeof TYPES], type = value === null ? "null" : typeof value;
    // The value is not shown, as it may be the secret.
    if (value !== undefined && type !== expected) {
      throw new TypeError(`Cannot boot: ${name} must be of type ${expected}, not ${type}`);
    }
  }
  const { nodeId, nodeCount, secretFile } = options;
  if (secretFile !== undefined && typeof secretFile !== "string" && !(secretFile instanceof URL)) {
    throw new TypeError("Cannot boot: secretFile must be a path or a URL");
  }
  checkRange("the node count", nodeCount, 1, NODES_MAX);
  checkRange("the node id", nodeId, 0, (nodeCount ?? NODES_MAX) - 1);
  checkPoolPackets(options.poolPackets);
}

function checkRange(name: string, value: number | undefined, min: number, max: number): void {
  if (value === undefined || (Number.isInteger(value) && value >= min && value <= max)) return;
  throw new RangeError(`Cannot boot: ${name} must be an integer from ${min} to ${max}, not ${value}`);
}
