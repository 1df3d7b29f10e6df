// Every start of the command or of an executable comes here, and loads only what its role needs.
import { exitNow } from "../../ccp/platform/mod.ts";
import { HOST_FLAG, REAPER_FLAG } from "../runtime/launcher/protocol.ts";
import { COMMAND_FLAG } from "./command.ts";

/**
 * `program` is the one that an executable was compiled from. Do not await it: a node's process ends when it runs dry.
 */
export async function main(program?: { url: string; name: string }): Promise<void> {
  if (Deno.args[0] === HOST_FLAG || Deno.args[0] === REAPER_FLAG) {
    return void await import("../runtime/launcher/host_main.ts");
  }
  const { args, config } = await (await import("./hand_over.ts")).acceptHandOver(Deno.args);
  if (config !== undefined) (await import("./lost_descriptor.ts")).recoverDescriptor();
  const { printError } = await import("./errors.ts");
  try {
    if (args[0] === COMMAND_FLAG) {
      // The user's import map is in force here, which may know nothing of @std/cli.
      exitNow(await (await import("./execute.ts")).execute(JSON.parse(args[1]), config));
    }
    const { dispatch, dispatchExecutable } = await import("./dispatch.ts");
    exitNow(await (program === undefined ? dispatch(args, config) : dispatchExecutable(program, args)));
  } catch (error) {
    exitNow(printError(error));
  }
}
