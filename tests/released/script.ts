// The ways in which release 0.1.0 starts a machine, each with every option that it had. Never to be changed either.
import { deepStrictEqual as same, rejects } from "node:assert";
import {
  boot,
  type BootOptions,
  type Kernel,
  launch,
  type LaunchOptions,
  type Link,
  loopback,
  ParasError,
} from "paras";
import program from "./program.ts";

async function runOn(kernels: Kernel[]): Promise<string[]> {
  return await Promise.all(kernels.map(async (kernel) => {
    await using _ = kernel;
    const result = await program(kernel, []);
    await kernel.close({ timeout: 60_000 });
    return result;
  }));
}

export async function useLoopback(): Promise<void> {
  same(await runOn(await loopback(2, { poolPackets: 1024 })), ["0 loopback ", "1 loopback "]);
}

export async function useLaunch(url: URL, link: Link): Promise<void> {
  const options: LaunchOptions = {
    nodes: 2,
    link,
    args: ["x"],
    signal: new AbortController().signal,
    poolPackets: 1024,
  };
  const udp: LaunchOptions = { faults: "loss=0.01,dup=0.01,reorder=0.01,delay=0", seed: 1, silenceMs: 60_000 };
  const results: string[] = await launch<string>(url, {
    ...options,
    ...(link === "udp" && { ...udp, datagramBytes: 1200 }),
  });
  same(results, [`0 ${link} x`, `1 ${link} x`]);
}

export async function useKeepGoing(url: URL): Promise<void> {
  const options = { nodes: 2, link: "loopback" as const, args: ["throw"] };
  const [spared, failed]: (string | ParasError)[] = await launch<string>(url.href, { ...options, keepGoing: true });
  same([spared, failed instanceof ParasError && (failed.cause as Error).message], ["spared", "as asked"]);
  const made = new ParasError("too-large", "made here", { length: 1, withdrawn: true, cause: 2 });
  same([made.code, made.length, made.withdrawn, made.cause], ["too-large", 1, true, 2]);
}

/** The file holds "a secret". */
export async function useBoot(address: string, secretFile: string): Promise<void> {
  const options: BootOptions = {
    nodeCount: 2,
    poolPackets: 1024,
    silenceMs: 60_000,
    datagramBytes: 1200,
    keepGoing: true,
    timeout: 60_000,
    signal: new AbortController().signal,
  };
  await rejects(boot({ ...options, nodeId: 2, join: address, secret: "a secret" }), RangeError);
  const kernels = await Promise.all([
    boot({ ...options, nodeId: 0, listen: address, secret: "a secret" }),
    boot({ ...options, nodeId: 1, join: address, secretFile }),
  ]);
  same((await runOn(kernels)).map((result) => result[0]), ["0", "1"]);
}
