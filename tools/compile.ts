// `deno task compile [-o OUT] [--target TARGET] [--offline]` makes an executable of the `paras` command.
import { printError } from "../apps/cli/errors.ts";
import { COMPILE_FLAGS, compileOptions, parseFlags } from "../apps/cli/flags.ts";
import { compile } from "../apps/cli/compile/mod.ts";
import { UsageError } from "../apps/runtime/usage_error.ts";

try {
  const { values, operands } = parseFlags(Deno.args, COMPILE_FLAGS, false);
  if (operands.length > 0 || values.has("help")) {
    throw new UsageError("Usage: deno task compile [-o OUT] [--target TARGET] [--offline]");
  }
  await compile(undefined, compileOptions(values));
} catch (error) {
  Deno.exit(printError(error));
}
