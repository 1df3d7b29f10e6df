// The peers that run in a pair of plain workers: postMessage and Comlink.
import type { Starter, System } from "../driver/team.ts";
import type { WorkerOrder } from "./worker.ts";

// A dynamic import gives the module a file of its own in a bundle.
const loadWorker = () => import("./worker.ts");

function startWorkers(peer: WorkerOrder["peer"]): Starter {
  return async (_, rendezvous, signal) => {
    const source = `onmessage = ({ data }) => import(${JSON.stringify((await loadWorker()).url)})
      .then(({ work }) => work(data)).then(() => postMessage(undefined), (error) => postMessage(error.message));`;
    const { port1, port2 } = new MessageChannel();
    const workers: Worker[] = [];
    try {
      await Promise.all([port1, port2].map((port, memberId) =>
        new Promise<void>((resolve, reject) => {
          const worker = new Worker(`data:text/javascript,${encodeURIComponent(source)}`, { type: "module" });
          workers.push(worker);
          worker.onmessage = ({ data }) => data === undefined ? resolve() : reject(new Error(data));
          signal.addEventListener("abort", () => resolve());
          worker.postMessage({ peer, memberId, port, rendezvous } satisfies WorkerOrder, [port]);
        })
      ));
    } finally {
      for (const worker of workers) worker.terminate();
    }
  };
}

export const POST_MESSAGE: System = {
  name: "postMessage",
  start: startWorkers("postMessage"),
  ways: (bytes) => bytes === 8 ? ["number"] : ["copy", "transfer"],
};

export async function comlink(): Promise<System> {
  await (await loadWorker()).loadComlink().catch(() => {
    throw new Error("the npm package comlink is not installed");
  });
  return { name: "Comlink", start: startWorkers("Comlink") };
}
