// Reads the command line, and does what it asks. Each function resolves with the exit code.
import metadata from "../../package.json" with { type: "json" };
import { DEMOS } from "../demos/mod.ts";
import { ownModuleUrl } from "../runtime/launcher/layout.ts";
import { programUrl } from "../runtime/launcher/program_url.ts";
import { UsageError } from "../runtime/usage_error.ts";
import { BENCH_MODULE, demoModule } from "./builtins.ts";
import { type Command, ExitCode } from "./command.ts";
import { execute } from "./execute.ts";
import {
  advice,
  COMMON_FLAGS,
  COMPILE_FLAGS,
  compileOptions,
  MACHINE_FLAGS,
  NODE_FLAGS,
  parseFlags,
  STATUS_FLAGS,
} from "./flags.ts";
import { demoList, executableHelp, help } from "./help.ts";
import { asUsage, parseCommand, roleOf } from "./parse_command.ts";

type Subcommand = (args: string[], config: string | undefined) => Promise<number> | number;

const SUBCOMMANDS = new Map<string, Subcommand>([
  ["run", (args, config) => run("run", args, config)],
  ["node", (args, config) => run("node", args, config)],
  ["demo", demo],
  ["status", status],
  ["compile", compile],
  ["bench", bench],
  ["help", () => print(help())],
  ["--help", () => print(help())],
  ["-h", () => print(help())],
  ["--version", () => print(`paras ${metadata.version}`)],
]);

/** `config` is the settings file that this process is known to run with. */
export async function dispatch([name = "help", ...args]: string[], config: string | undefined): Promise<number> {
  const subcommand = SUBCOMMANDS.get(name);
  if (subcommand !== undefined) return await subcommand(args, config);
  const hint = /\.[mc]?[jt]sx?$/.test(name) ? `; did you mean run ${name}?` : advice(name, [...SUBCOMMANDS.keys()]);
  throw new UsageError(`Unknown ${name.startsWith("-") ? "flag" : "command"} ${JSON.stringify(name)}${hint}`);
}

export async function dispatchExecutable(program: { url: string; name: string }, args: string[]): Promise<number> {
  const { values, operands } = parseFlags(args, { ...COMMON_FLAGS, ...MACHINE_FLAGS, ...NODE_FLAGS }, true);
  if (values.has("help")) return print(executableHelp(program.name));
  return await checkAndExecute(parseCommand(roleOf(values), program.url, operands, values));
}

async function run(name: "run" | "node", args: string[], config: string | undefined): Promise<number> {
  const { values, operands } = parseFlags(
    args,
    { ...COMMON_FLAGS, ...MACHINE_FLAGS, ...name === "node" && NODE_FLAGS },
    true,
  );
  if (values.has("help")) return print(help());
  const [program = "", ...programArgs] = operands;
  // The flags come first: one that lacks its value has taken the program for it.
  const command = parseCommand(name === "run" ? roleOf(values) : "node", program, programArgs, values);
  if (!program) throw new UsageError(`No program is given: paras ${name} [flags] PROGRAM [args...]`);
  return await checkAndExecute({ ...command, program: asUsage(() => programUrl(program)) }, config);
}

async function demo(args: string[]): Promise<number> {
  const { values, operands: [name, ...demoArgs] } = parseFlags(args, { ...COMMON_FLAGS, ...MACHINE_FLAGS }, false);
  if (values.has("help")) return print(help());
  if (name === undefined) return print(demoList());
  if (!DEMOS.has(name)) {
    throw new UsageError(`Unknown demo ${JSON.stringify(name)}: expected one of ${[...DEMOS.keys()].join(", ")}`);
  }
  return await checkAndExecute(parseCommand(roleOf(values), ownModuleUrl(demoModule(name)).href, demoArgs, values));
}

async function checkAndExecute(command: Command, config?: string): Promise<number> {
  const { faults, trace } = command;
  if (faults !== undefined) {
    const { parseFaults } = await import("../../ccp/udp/mod.ts");
    asUsage(() => parseFaults(faults));
  }
  // The nodes of a cluster each check a file of their own.
  if (trace !== undefined && command.role === "machine") (await import("./trace/mod.ts")).checkTracePath(trace);
  return await execute(command, config);
}

async function status(args: string[]): Promise<number> {
  const { values, operands } = parseFlags(args, STATUS_FLAGS, false);
  if (values.has("help")) return print(help());
  if (operands.length !== 1 || operands[0] === "") throw new UsageError("Give one machine's name: paras status NAME");
  const { showStatus } = await import("./status.ts");
  return await showStatus(operands[0], { watch: values.has("watch"), json: values.has("json") });
}

async function compile(args: string[]): Promise<number> {
  const { values, operands } = parseFlags(args, COMPILE_FLAGS, false);
  if (values.has("help")) return print(help());
  if (operands.length !== 1) throw new UsageError("Give one program: paras compile [flags] PROGRAM");
  const program = asUsage(() => programUrl(operands[0], "compile"));
  await (await import("./compile/mod.ts")).compile(program, compileOptions(values));
  return ExitCode.Done;
}

async function bench(args: string[]): Promise<number> {
  // By a computed name, or every command in a checkout would have Deno fetch the benchmark's packages.
  const { runBench }: typeof import("../bench/mod.ts") = await import(ownModuleUrl(BENCH_MODULE).href);
  await runBench(args);
  return Deno.exitCode;
}

function print(text: string): number {
  console.log(text);
  return ExitCode.Done;
}
