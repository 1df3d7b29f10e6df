// Checks what a caller gives, and throws a TypeError or a RangeError.
import { RING_NODES_MAX } from "../../../ccp/mod.ts";
import { ffiObstacle } from "../../../ccp/platform/mod.ts";
import { checkPoolPackets, checkWaitPolicy, NAME_BYTES_MAX, NODES_MAX, show } from "../../../kernel/mod.ts";
import type { MachineAddress, StartOptions } from "./api.ts";

const DEFAULT_CAPACITY = 64;
const LINKS = ["loopback", "ring", "shm", "udp", "mixed"];
const TYPES = { name: "string", listen: "string", join: "string", secret: "string", encrypt: "boolean" } as const;

export type Settings = StartOptions & Required<Pick<StartOptions, "link" | "capacity">>;

/** Fills in the defaults. */
export function settle(options: StartOptions): Settings {
  const action = "start a machine";
  checkFields(action, options);
  const { name, listen, capacity = DEFAULT_CAPACITY } = options;
  const { link = name === undefined && listen === undefined ? "ring" : "mixed" } = options;
  const refuse = (cause: string) => new RangeError(`Cannot ${action}: ${cause}`);
  if (!LINKS.includes(link)) throw refuse(`expected one of the links ${LINKS.join(", ")}, not ${show(link)}`);
  const hasAddresses = link === "udp" || link === "mixed";
  if (listen !== undefined && !hasAddresses) throw refuse(`listen needs the mixed or udp link, not ${link}`);
  if (name !== undefined && !hasAddresses && link !== "shm") {
    throw refuse(`no other program can reach the ${link} link`);
  }
  if (listen === undefined && (options.secret ?? options.secretFile) !== undefined) {
    throw refuse("a secret is for nodes that attach by address, so give listen too");
  }
  const capacityMax = link === "ring" || link === "shm" ? RING_NODES_MAX : NODES_MAX;
  if (!Number.isInteger(capacity) || capacity < 1 || capacity > capacityMax) {
    throw refuse(`the ${link} link has a capacity from 1 to ${capacityMax}, not ${show(capacity)}`);
  }
  checkPoolPackets(options.poolPackets);
  checkWaitPolicy(options.wait);
  // Nodes that are all on this host need no network.
  const isMemoryEnough = listen === undefined && capacity <= RING_NODES_MAX && ffiObstacle() === undefined;
  return { ...options, link: link === "mixed" && isMemoryEnough ? "shm" : link, capacity };
}

export function checkAddress(address: MachineAddress): void {
  checkFields("attach", address);
  const { name, join } = address as { name?: string; join?: string };
  if ((name === undefined) === (join === undefined)) throw new TypeError("Cannot attach: give either name or join");
}

export function checkArguments(args: unknown): void {
  if (Array.isArray(args) && args.every((arg) => typeof arg === "string")) return;
  throw new TypeError(`Cannot spawn: args must be an array of strings, not ${show(args)}`);
}

function checkFields(action: string, given: unknown): void {
  if (typeof given !== "object" || given === null) {
    throw new TypeError(`Cannot ${action}: expected an object, not ${show(given)}`);
  }
  const fields = given as Record<string, unknown>, { name, secretFile } = fields;
  for (const [field, type] of Object.entries(TYPES)) {
    const value = fields[field], actual = value === null ? "null" : typeof value;
    // The value is not shown, as it may be the secret.
    if (value !== undefined && actual !== type) throw new TypeError(`Cannot ${action}: ${field} must be a ${type}`);
  }
  if (secretFile !== undefined && typeof secretFile !== "string" && !(secretFile instanceof URL)) {
    throw new TypeError(`Cannot ${action}: secretFile must be a path or a URL`);
  }
  if (name === "" || new TextEncoder().encode(name as string | undefined).length > NAME_BYTES_MAX) {
    throw new RangeError(`Cannot ${action}: a name has from 1 to ${NAME_BYTES_MAX} bytes`);
  }
}
