// Which node of how many this process is, by its options or its launcher's variables.
import { environmentVariable } from "../../../ccp/platform/mod.ts";
import { NODES_MAX } from "../../../kernel/mod.ts";
import { bootFailed, quote, requirePermission } from "./errors.ts";
import type { BootOptions } from "./options.ts";

export type Environment = (name: string) => string | undefined;

export interface Placement {
  readonly nodeId: number;
  readonly nodeCount: number;
  /** The socket on which the launcher speaks PMI. */
  readonly pmiFd?: number;
  /** True if the launcher says that all nodes are on this host. */
  readonly isOneHost?: boolean;
}

interface Launcher {
  readonly rank: string;
  readonly size: string;
  readonly pmiFd?: string;
  isOneHost?(environment: Environment): boolean;
}

/** Innermost first: inside a Slurm job, mpirun and mpiexec pass on the variables of the step that runs their daemons. */
const LAUNCHERS: readonly Launcher[] = [
  {
    rank: "OMPI_COMM_WORLD_RANK",
    size: "OMPI_COMM_WORLD_SIZE",
    isOneHost: (get) => get("OMPI_COMM_WORLD_LOCAL_SIZE") === get("OMPI_COMM_WORLD_SIZE"),
  },
  { rank: "PMI_RANK", size: "PMI_SIZE", pmiFd: "PMI_FD" },
  // Not SLURM_NTASKS, which a batch script has too although it is the only process.
  { rank: "SLURM_PROCID", size: "SLURM_STEP_NUM_TASKS", isOneHost: (get) => get("SLURM_STEP_NUM_NODES") === "1" },
];

/** Without the permission this throws, as a guess could turn one machine of N nodes into N machines of one. */
export function processEnvironment(variable: string): string | undefined {
  requirePermission({ name: "env", variable }, `read ${variable}`);
  return environmentVariable(variable) || undefined;
}

export function place(options: BootOptions, environment: Environment = processEnvironment): Placement {
  const { nodeId, nodeCount, listen, join } = options;
  if (nodeCount === 1) return { nodeId: 0, nodeCount };
  if (nodeId !== undefined && nodeCount !== undefined) return { nodeId, nodeCount };
  const launched = readLauncher(environment);
  if (launched === undefined) {
    if ((nodeId ?? nodeCount ?? listen ?? join) === undefined) return { nodeId: 0, nodeCount: 1 };
    const missing = [nodeId === undefined && "--id (nodeId)", nodeCount === undefined && "-n (nodeCount)"];
    throw bootFailed(`Cannot boot: no launcher started this process, so give ${missing.filter(Boolean).join(" and ")}`);
  }
  for (const [key, name] of [["nodeId", "id"], ["nodeCount", "count"]] as const) {
    if (options[key] === undefined || options[key] === launched[key]) continue;
    throw bootFailed(
      `Cannot boot: the node ${name} is given as ${options[key]}, but the launcher says ${launched[key]}`,
    );
  }
  return launched;
}

/** Whether nothing says which node this is, but only where a machine is. */
export function isUnplaced({ nodeId, nodeCount, join }: BootOptions): boolean {
  return (nodeId ?? nodeCount) === undefined && join !== undefined && readLauncher(processEnvironment) === undefined;
}

/** The size that a launcher gave this process, if one did. It is not checked: `boot` says what is wrong with it. */
export function launcherNodeCount(): number | undefined {
  try {
    const launcher = findLauncher(processEnvironment);
    return launcher && Number(processEnvironment(launcher.size));
  } catch {
    return undefined;
  }
}

function findLauncher(environment: Environment): Launcher | undefined {
  return LAUNCHERS.find(({ size }) => environment(size) !== undefined);
}

function readLauncher(environment: Environment): Placement | undefined {
  if (environment("PMI_PORT") !== undefined && environment("PMI_ID") !== undefined) {
    throw bootFailed("Cannot boot: PMI on a TCP port is not supported, so run mpiexec without -pmi-port");
  }
  const launcher = findLauncher(environment);
  if (launcher === undefined) return undefined;
  const read = (name: string, min: number, max: number): number => {
    const text = environment(name) ?? "", value = Number(text);
    if (/^\d+$/.test(text) && value >= min && value <= max) return value;
    throw bootFailed(`Cannot boot: ${name} must be an integer from ${min} to ${max}, not ${quote(text)}`);
  };
  const nodeCount = read(launcher.size, 1, NODES_MAX);
  const nodeId = read(launcher.rank, 0, nodeCount - 1);
  if (launcher.pmiFd && environment(launcher.pmiFd)) {
    return { nodeId, nodeCount, pmiFd: read(launcher.pmiFd, 3, 2 ** 31 - 1) };
  }
  return { nodeId, nodeCount, isOneHost: launcher.isOneHost?.(environment) ?? false };
}
