import { configOf, denoArguments, OWN_CONFIG } from "../runtime/launcher/deno_command.ts";
import { ROOT } from "../runtime/launcher/layout.ts";
import { permissionFlags } from "../runtime/launcher/permissions.ts";
import { type Command, COMMAND_FLAG } from "./command.ts";
import { handOver, handOverArguments } from "./hand_over.ts";

/** Resolves with the exit code. `ownConfig` is the settings file that this process runs with. */
export async function execute(command: Command, ownConfig: string = OWN_CONFIG): Promise<number> {
  const { role, link, program } = command;
  // Threads share the settings of their process, so only a new one can take up the program's.
  const runsHere = role === "node" || link === undefined || link === "loopback" || link === "ring";
  const config = runsHere && program.startsWith("file:") && !program.startsWith(ROOT.href)
    ? configOf(program)
    : ownConfig;
  if (config !== ownConfig) {
    const args = [...denoArguments("command", config, permissionFlags(program)), ...handOverArguments(config)];
    return await handOver(Deno.execPath(), [...args, COMMAND_FLAG, JSON.stringify(command)]);
  }
  if (role === "node") return await (await import("./run_node.ts")).runNode(command);
  return await (await import("./run_machine.ts")).runMachine(command);
}
