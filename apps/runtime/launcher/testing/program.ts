// For the tests of launching: each node does what its own argument names, and by default returns its id.
import process from "node:process";
import type { Kernel } from "../../../../kernel/mod.ts";

export const LINES = 300;
const never = () => new Promise(() => setInterval(() => {}, 1000));

export function values(nodeId: number) {
  const cycle: Record<string, unknown> = { nodeId };
  cycle.self = cycle;
  return {
    cycle,
    map: new Map([[1n, new Set([new Date(0), undefined])]]),
    floats: new Float64Array(50_000).fill(nodeId),
  };
}

export function lineOf(nodeId: number, index: number): string {
  return `${nodeId} ${index} ${"é".repeat(index === LINES - 1 ? 100_000 : index)}`;
}

function explode(): never {
  throw Object.assign(new RangeError("boom"), { code: "E_BOOM" });
}

/** Resolves with the port of a node that has called `announce`. */
const find = (kernel: Kernel, nodeId: number) => kernel.locate(`node ${nodeId}`);

async function announce(kernel: Kernel) {
  const port = kernel.createPort();
  await port.name(`node ${kernel.nodeId}`);
  return port;
}

const ACTS: Record<string, (kernel: Kernel, args: string[]) => unknown> = {
  id: (kernel) => kernel.nodeId,
  values: (kernel) => values(kernel.nodeId),
  args: (_, args) => console.log(JSON.stringify([args, Deno.args])),
  stdin: async () => console.log(await new Response(Deno.stdin.readable).text()),
  throw: explode,
  timer: () => (setTimeout(explode), never()),
  reject: () => void Promise.reject(new Error("unhandled")),
  exit: () => Deno.exit(0),
  "set code": () => void (Deno.exitCode = 3),
  "throw a tree": () =>
    Promise.reject(new AggregateError([new Error("inner")], "", { cause: new Map([[1n, Float32Array.of(2)]]) })),
  "throw a value": () => Promise.reject({ status: 404 }),
  "hide a URL": () => ({ links: ["", new URL("file:///")] }),
  prompt: () => prompt(),
  receive: (kernel) => kernel.createPort().blockReceive(),
  function: () => explode,
  stall: () => new Promise(() => {}),
  never,
  hoard() {
    never();
    for (const rows = [];;) rows.push(new Array(10_000).fill(1.5));
  },

  handled: () =>
    new Promise((resolve) => {
      addEventListener("error", (event) => (event.preventDefault(), resolve(self === globalThis)), { once: true });
      setTimeout(explode);
    }),

  /** Fails as soon as node 1 has gone. */
  async call(kernel) {
    await kernel.call(await find(kernel, 1), "").catch((error) => Promise.reject(new Error(`saw ${error.code}`)));
  },
  async "throw when called"(kernel) {
    await (await announce(kernel)).blockReceive();
    explode();
  },
  async "die when called"(kernel) {
    await (await announce(kernel)).blockReceive();
    Deno.kill(Deno.pid, "SIGKILL");
  },
  async "spin when called"(kernel) {
    await (await announce(kernel)).blockReceive();
    console.log("spinning");
    for (;;);
  },
  async spin() {
    await Deno.stdout.write(new TextEncoder().encode("spinning\n"));
    for (;;);
  },

  async "leave a watch"(kernel) {
    kernel.watch((await announce(kernel)).id).then(() => {});
    kernel.locate("nobody").then(() => {});
  },

  async "hear Ctrl-C"(kernel) {
    Deno.addSignalListener("SIGINT", () => (console.log("heard Ctrl-C"), Deno.exit(0)));
    const received = (await announce(kernel)).blockReceive();
    console.log("waiting");
    await received;
  },

  /** Each line in two writes, and the last without its end. */
  print({ nodeId }) {
    for (let index = 0; index < LINES; index++) {
      process.stdout.write(lineOf(nodeId, index).slice(0, 2));
      process.stdout.write(lineOf(nodeId, index).slice(2) + (index < LINES - 1 ? "\n" : ""));
    }
  },

  permissions: () => (["write", "sys", "ffi"] as const).map((name) => Deno.permissions.querySync({ name }).state),
};

export default (kernel: Kernel, args: string[]) => ACTS[args[kernel.nodeId] ?? "id"](kernel, args);
