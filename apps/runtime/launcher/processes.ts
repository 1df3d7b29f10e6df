// Hosts that are processes of this computer.
import { type ChildProcess, spawn } from "node:child_process";
import type { Duplex, Readable } from "node:stream";
import { configOf, denoArguments, OWN_CONFIG } from "./deno_command.ts";
import { readFrames, toFrame } from "./frames.ts";
import { hasLibc } from "./libc.ts";
import { LineWriter } from "./lines.ts";
import { permissionFlags } from "./permissions.ts";
import { CONTROL_DESCRIPTOR, type Host, HOST_FLAG, type HostListener, REAPER_FLAG, type Report } from "./protocol.ts";

const TURN_MS = 50;
const QUIET_TURNS = 5;
/** More reads than it takes to empty a pipe. */
const BACKLOG_CHUNKS_MAX = 64;

const ignore = (): void => {};

export class Processes {
  readonly #arguments: string[];
  readonly #reaper: ChildProcess | undefined;
  readonly #reaperGone: Promise<unknown> | undefined;

  constructor(program: string) {
    this.#arguments = [
      ...denoArguments("host", configOf(program), permissionFlags(program)),
      HOST_FLAG,
      String(Deno.pid),
    ];
    if (hasLibc()) return;
    const reaperArguments = [...denoArguments("host", OWN_CONFIG, ["--allow-run", "--allow-read"]), REAPER_FLAG];
    const reaper = this.#reaper = spawn(Deno.execPath(), reaperArguments, { stdio: ["pipe", "ignore", "inherit"] });
    this.#reaperGone = new Promise((resolve) => reaper.on("close", resolve).on("error", resolve));
    reaper.stdin?.on("error", ignore);
  }

  start(listener: HostListener): Host {
    const child = spawn(Deno.execPath(), this.#arguments, { stdio: ["inherit", "pipe", "pipe", "pipe"] });
    if (child.pid === undefined) {
      child.on("error", (error) => listener.exited(`could not start: ${causeOf(error)}`));
      return { send: ignore, stop: () => Promise.resolve() };
    }
    // Before the first order, without which a host ends by itself.
    this.#reaper?.stdin?.write(`${child.pid}\n`);
    child.on("exit", () => this.#reaper?.stdin?.write(`-${child.pid}\n`));
    return supervise(child, listener);
  }

  /** Call it when every host has stopped. */
  async close(): Promise<void> {
    this.#reaper?.stdin?.end();
    await this.#reaperGone;
  }
}

function supervise(child: ChildProcess, listener: HostListener): Host {
  const control = child.stdio[CONTROL_DESCRIPTOR] as Duplex;
  readFrames<Report>(control, (report) => listener.report(report));
  const exited = new Promise<string>((resolve) => {
    child.on("exit", (code, signal) => resolve(signal ? `was killed by ${signal}` : `exited with code ${code}`));
  });
  const streams = [control, child.stdout!, child.stderr!];
  const gone = Promise.all([
    forward(child.stdout!, Deno.stdout, exited),
    forward(child.stderr!, Deno.stderr, exited),
    // Its last reports come before the news of its end.
    drained(control, exited).then(async () => listener.exited(await exited)),
  ]).then(() => streams.forEach((stream) => stream.destroy()));
  return {
    send: (order) => void (control.writable && control.write(toFrame(order))),
    async stop(graceMs) {
      const kill = (): boolean => child.kill("SIGKILL");
      if (graceMs === 0) kill();
      else control.end();
      const timer = setTimeout(kill, graceMs);
      await gone;
      clearTimeout(timer);
    },
  };
}

async function forward(source: Readable, sink: typeof Deno.stdout, exited: Promise<unknown>): Promise<void> {
  const writer = new LineWriter(sink);
  let written: Promise<unknown> | undefined;
  source.on("data", (chunk) => {
    source.pause();
    // If our reader has gone, as `head` does, the node finds that out as it would with no launcher between.
    written = writer.write(chunk).then(() => source.resume(), () => source.destroy());
  });
  await drained(source, exited);
  await written;
  await writer.flush().catch(ignore);
}

/** Resolves when all that a process wrote has been read. The stream may never end: its own children can hold it open. */
async function drained(stream: Readable, exited: Promise<unknown>): Promise<void> {
  const { promise: done, resolve } = Promise.withResolvers<unknown>();
  stream.on("end", resolve).on("close", resolve).on("error", resolve);
  await Promise.race([done, exited]);
  let quietTurns = 0;
  let chunks = 0;
  stream.on("data", () => ++chunks < BACKLOG_CHUNKS_MAX && (quietTurns = 0));
  const timer = setInterval(() => stream.isPaused() || ++quietTurns < QUIET_TURNS || resolve(undefined), TURN_MS);
  await done;
  clearInterval(timer);
}

function causeOf(error: unknown): string {
  const { message } = error as Error;
  if (/EMFILE|ENFILE|too many open files/i.test(message)) return "out of file descriptors (see ulimit -n)";
  if (/EAGAIN|temporarily unavailable/i.test(message)) return "out of processes (see ulimit -u)";
  return /ENOMEM/.test(message) ? "out of memory" : message;
}
