// What our own tests use of Deno, over Node.js. Only they are given it: the library under test sees no Deno.
import { spawn, type StdioOptions } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { Readable, Writable } from "node:stream";
import { buffer } from "node:stream/consumers";
import type { TestContext } from "node:test";
import { inspect } from "node:util";

interface Definition {
  name: string;
  ignore?: boolean;
  fn(context: unknown): unknown;
}

/** Loaded on demand, as a program that loads it reports on its tests. */
const runner = () => process.getBuiltinModule("node:test");

/** Deno takes the name, the options and the function in any of several shapes. */
function register(add: TestContext["test"], parts: unknown[]): Promise<void> {
  const named = parts.map((part) =>
    ({ string: { name: part }, function: { fn: part } })[typeof part as "string"] ?? part
  );
  const { name, ignore, fn }: Definition = Object.assign({}, ...named);
  return add(name, { skip: ignore }, async (context) => {
    await fn({ step: (...step: unknown[]) => register(context.test.bind(context), step) });
  });
}

/** Takes `deno run FLAGS SCRIPT ARGS` for `node SCRIPT ARGS`. */
class Command {
  readonly #command: string;
  readonly #options: Deno.CommandOptions;

  constructor(command: string, options: Deno.CommandOptions = {}) {
    this.#command = command;
    this.#options = options;
  }

  spawn(usual = "inherit") {
    const { args = [], env, cwd, signal, stdin, stdout, stderr } = this.#options;
    const ours = this.#command === process.execPath ? args.slice(args.findIndex((arg) => arg.endsWith(".ts"))) : args;
    const stdio = [stdin, stdout, stderr].map((way) =>
      way === "null" ? "ignore" : (way ?? usual).replace("piped", "pipe")
    );
    const child = spawn(this.#command, ours, {
      env: { ...process.env, ...env },
      cwd,
      signal,
      stdio: stdio as StdioOptions,
    });
    const status = new Promise<{ code: number | null; signal: string | null; success: boolean }>((resolve, reject) => {
      child.on("error", reject).on("exit", (code, signal) => resolve({ code, signal, success: code === 0 }));
    });
    const [output, errors] = [child.stdout, child.stderr].map((stream) => stream && Readable.toWeb(stream));
    return {
      pid: child.pid,
      stdin: child.stdin && Writable.toWeb(child.stdin),
      stdout: output,
      stderr: errors,
      status,
      kill: (name?: NodeJS.Signals) => child.kill(name),
      async output() {
        const [stdout, stderr] = await Promise.all([output, errors].map((stream) => stream && buffer(stream)));
        return { ...await status, stdout, stderr };
      },
    };
  }

  output() {
    return this.spawn("piped").output();
  }
}

export const Deno = {
  test: Object.assign((...parts: unknown[]) => void register(runner().test, parts), {
    afterAll: (fn: () => unknown) => runner().after(fn),
  }),
  Command,
  args: process.argv.slice(2),
  pid: process.pid,
  build: { os: process.platform },
  env: { get: (name: string) => process.env[name] },
  execPath: () => process.execPath,
  exit: (code?: number) => process.exit(code),
  kill: process.kill,
  inspect,
  memoryUsage: process.memoryUsage,
  stat: fs.promises.stat,
  makeTempDirSync: () => fs.mkdtempSync(join(tmpdir(), "paras-")),
  readTextFileSync: (path: string) => fs.readFileSync(path, "utf8"),
  writeTextFileSync: fs.writeFileSync,
  removeSync: fs.rmSync,
  stdout: { writeSync: (bytes: Uint8Array) => fs.writeSync(1, bytes) },
  stdin: {
    get readable() {
      return Readable.toWeb(process.stdin);
    },
  },
};

export function addEventListener(type: "unhandledrejection", listener: (event: unknown) => void): void {
  if (type !== "unhandledrejection") throw new TypeError(`Cannot listen for "${type}" on Node.js`);
  process.on("unhandledRejection", (reason) => listener({ reason, preventDefault() {} }));
}
