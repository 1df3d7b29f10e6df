// For the tests of stopping: each node does what its own argument names, says "ready", and waits.
import { spawn } from "node:child_process";
import process from "node:process";
import type { Kernel } from "../../../kernel/mod.ts";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"] as const;
/** Long enough for an echo of the signal to come, and for a kill that should not. */
const SAVING_MS = 400;

const never = new Promise<never>(() => {});
const saving = () => new Promise((resolve) => setTimeout(resolve, SAVING_MS));

const ACTS: Record<string, (kernel: Kernel) => unknown> = {
  deaf: () => never,
  spin() {
    setTimeout(() => {
      console.log("spinning");
      for (;;);
    }, 200);
    return never;
  },
  async save() {
    const heard: string[] = [];
    await new Promise((resolve) =>
      SIGNALS.forEach((name) => Deno.addSignalListener(name, () => resolve(heard.push(name))))
    );
    await saving();
    console.log(`saved after ${heard}`);
  },
  async "save once"() {
    const name = await new Promise((resolve) => SIGNALS.forEach((name) => process.once(name, resolve)));
    await saving();
    console.log(`saved after ${name}`);
  },
  /** Node 1 must still be there to take the message. */
  async "ask for help"(kernel) {
    await ACTS.save(kernel);
    await kernel.syncSend(await kernel.locate("helper"), "");
    console.log("was helped");
  },
  async help(kernel) {
    const port = kernel.createPort();
    await port.name("helper");
    for (;;) await port.blockReceive();
  },
  "exit 0": () => (Deno.addSignalListener("SIGTERM", () => Deno.exit(0)), never),
  "exit 7": () => (Deno.addSignalListener("SIGTERM", () => Deno.exit(7)), never),
  stubborn: () => (SIGNALS.forEach((name) => Deno.addSignalListener(name, () => console.log("heard"))), never),
  "raise again": () => (process.once("SIGTERM", () => process.kill(process.pid, "SIGTERM")), never),
  reload: () => new Promise((resolve) => process.once("SIGUSR2", resolve)).then(console.log),

  /** A child, a grandchild with no environment, and a daemon. All hold the standard input, where they can be seen. */
  async "breed and fail"() {
    const script = "exec 7<&0; env -i sleep 100 <&7 & (setsid sleep 100 <&7 &); echo bred; wait";
    const child = spawn("sh", ["-c", script], { stdio: ["inherit", "pipe", "ignore"] });
    await new Promise((resolve) => child.stdout.once("data", resolve));
    throw new Error("failed");
  },
  async ask() {
    Deno.stdout.writeSync(new TextEncoder().encode("Continue? "));
    await Deno.stdin.read(new Uint8Array(8));
    console.log("Good");
  },
};

export default async function (kernel: Kernel, args: string[]): Promise<void> {
  const alive = setInterval(() => {}, 1000);
  const done = ACTS[args[kernel.nodeId]](kernel);
  // Once the launcher has had the time to learn of the listeners.
  if (args[kernel.nodeId] !== "ask") setTimeout(() => console.log("ready"), 100);
  await done;
  clearInterval(alive);
}
