// From flags to a checked command.
import { launcherNodeCount } from "../runtime/cluster/mod.ts";
import { type Link, settle } from "../runtime/launcher/options.ts";
import { UsageError } from "../runtime/usage_error.ts";
import type { Command } from "./command.ts";
import { NODE_FLAGS, type Parsed, spell } from "./flags.ts";

type Values = Parsed["values"];

const UDP_FLAGS = ["faults", "seed", "silence", "datagram-bytes"];
/** A timer holds no more. */
const SECONDS_MAX = 2_000_000;

/** Under mpiexec or srun each copy is a node, unless it is told what machine to start. */
export function roleOf(values: Values): Command["role"] {
  if (Object.keys(NODE_FLAGS).some((name) => values.has(name))) return "node";
  return values.has("link") || values.has("nodes") || (launcherNodeCount() ?? 1) === 1 ? "machine" : "node";
}

export function parseCommand(role: Command["role"], program: string, args: string[], values: Values): Command {
  const command: Command = {
    role,
    program,
    args,
    nodes: integer(values, "nodes"),
    link: values.get("link") as Link | undefined,
    keepGoing: values.has("keep-going"),
    timeoutMs: duration(values, "timeout"),
    stats: values.has("stats"),
    trace: values.get("trace"),
    poolPackets: integer(values, "pool-packets"),
    wait: values.get("wait") as Command["wait"],
    faults: values.get("faults"),
    seed: integer(values, "seed"),
    silenceMs: duration(values, "silence"),
    datagramBytes: integer(values, "datagram-bytes"),
    nodeId: integer(values, "id"),
    listen: values.get("listen"),
    join: values.get("join"),
    secretFile: values.get("secret-file"),
    bootTimeoutMs: duration(values, "boot-timeout"),
  };
  if (role === "node" && (command.link ?? "udp") !== "udp") {
    throw new UsageError(`Cannot be one node on the ${command.link} link: only udp joins separate commands`);
  }
  const { link } = asUsage(() =>
    settle({ ...command, faults: undefined, link: role === "node" ? "udp" : command.link })
  );
  const misplaced = UDP_FLAGS.find((name) => link !== "udp" && values.has(name));
  if (misplaced !== undefined) throw new UsageError(`${spell(misplaced)} works only with --link udp`);
  return command;
}

/** For a check that is written for callers in code. */
export function asUsage<T>(check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw error instanceof RangeError || error instanceof TypeError ? new UsageError(error.message) : error;
  }
}

function integer(values: Values, name: string): number | undefined {
  const text = values.get(name);
  if (text === undefined) return undefined;
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new UsageError(`${spell(name)} takes a whole number, not ${JSON.stringify(text)}`);
}

function duration(values: Values, name: string): number | undefined {
  const text = values.get(name);
  if (text === undefined) return undefined;
  if (Number(text) > 0 && Number(text) <= SECONDS_MAX) return 1000 * Number(text);
  throw new UsageError(`${spell(name)} takes seconds, above 0 and up to ${SECONDS_MAX}, not ${JSON.stringify(text)}`);
}
