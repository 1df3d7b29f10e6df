import { clearTimeout, setTimeout } from "node:timers";
import { Worker } from "node:worker_threads";
import { answerProbe } from "./probe.ts";
import {
  type DenoPost,
  type LibcPost,
  pulseMain,
  type PulseMemory,
  type PulseReply,
  type PulseRequest,
} from "./pulse_main.ts";

/** Starting a worker costs far more than the rest of a boot, so one that has stopped waits this long for a next link. */
const SPARE_MS = 1000;
const spares = new Map<Worker, NodeJS.Timeout>();

const WORKER_DESCRIPTORS = 8;

/** Opens a file descriptor of any kind, and gives the means to close it. */
type BorrowDescriptor = () => Promise<() => unknown>;

/** The thread that shows a node to be alive while its event loop is busy. It does not keep the process alive. */
export class PulseThread {
  readonly #worker: Worker;

  private constructor(worker: Worker, readonly memory: PulseMemory, readonly port: number) {
    this.#worker = worker;
  }

  static async start(nodeCount: number, post: LibcPost | DenoPost, borrow: BorrowDescriptor): Promise<PulseThread> {
    const words = (count: number): Int32Array => new Int32Array(new SharedArrayBuffer(4 * count));
    const goodbyes = new Uint8Array(new SharedArrayBuffer(nodeCount));
    const strangers = new Uint32Array(words(1).buffer);
    const memory = { key: words(2), goodbyes, strangers, bell: words(1), stopping: words(1) };
    const worker = takeSpare() ?? await spawn(borrow);
    try {
      return new PulseThread(worker, memory, (await request(worker, { post, memory }, "started")).port);
    } catch (error) {
      await worker.terminate();
      throw error;
    }
  }

  /** Resolves when the thread next finds the data socket readable, or is stopped. */
  nextRing(): Promise<unknown> {
    return Atomics.waitAsync(this.memory.bell, 0, 0).value as Promise<unknown>;
  }

  async stop(): Promise<void> {
    const worker = this.#worker;
    Atomics.store(this.memory.stopping, 0, 1);
    Atomics.notify(this.memory.bell, 0);
    await request(worker, "stop", "stopped");
    const retire = (): void => void (spares.delete(worker), worker.terminate());
    spares.set(worker, setTimeout(retire, SPARE_MS).unref());
  }
}

function takeSpare(): Worker | undefined {
  const [worker] = spares.keys();
  clearTimeout(spares.get(worker));
  spares.delete(worker);
  return worker;
}

async function spawn(borrow: BorrowDescriptor): Promise<Worker> {
  // Deno panics if a worker finds no descriptors for its event loop, so see first that there are enough.
  const borrowed: (() => unknown)[] = [];
  try {
    while (borrowed.length < WORKER_DESCRIPTORS) borrowed.push(await borrow());
  } finally {
    await Promise.all(borrowed.map((giveBack) => giveBack()));
  }
  const source = `(${pulseMain})(require("node:worker_threads").parentPort, require, ${answerProbe});`;
  // A Web Worker could not be unreferenced. An empty environment needs no permission to read.
  return new Worker(source, {
    eval: true,
    env: {},
    name: "paras-pulse",
    resourceLimits: { maxYoungGenerationSizeMb: 1 },
  });
}

/** Keeps the process alive only until the reply. */
function request<K extends "started" | "stopped">(
  worker: Worker,
  message: PulseRequest,
  awaited: K,
): Promise<Extract<PulseReply, Record<K, true>>> {
  const { promise, resolve, reject } = Promise.withResolvers<Extract<PulseReply, Record<K, true>>>();
  const onReply = (reply: PulseReply): void => {
    if (awaited in reply) resolve(reply as Awaited<typeof promise>);
    else if ("failed" in reply && awaited === "started") reject(Object.assign(new Error(reply.failed), reply));
  };
  worker.on("message", onReply).on("error", reject).ref();
  worker.postMessage(message);
  return promise.finally(() => worker.off("message", onReply).off("error", reject).unref());
}
