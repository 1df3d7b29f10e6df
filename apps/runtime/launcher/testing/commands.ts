import { fileURLToPath } from "node:url";
import { delay } from "@std/async";
import { DENO_RUN } from "../../cluster/testing/processes.ts";

const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url));

export const LINKS = ["loopback", "ring", "shm", "udp"].filter((link) =>
  link !== "shm" || Deno.build.os === "linux"
) as ("loopback" | "ring" | "shm" | "udp")[];
export const PROGRAM = pathOf("./program.ts");
export const PARAS = [...DENO_RUN, "-A", pathOf("../../../main.ts")];

/** The least that each link needs, as docs/install.md gives it. */
export const LEAST_PERMISSIONS = {
  loopback: ["--allow-read"],
  ring: ["--allow-read"],
  shm: ["--allow-read", "--allow-run", "--allow-env", "--allow-ffi"],
  udp: ["--allow-read", "--allow-run", "--allow-env", "--allow-net=127.0.0.1"],
};

export function script(permissions: string[], ...args: string[]): string[] {
  return [...DENO_RUN, "--no-prompt", ...permissions, pathOf("./script.ts"), ...args];
}

/** Reads standard output until it holds the text. */
export async function printed(child: Deno.ChildProcess, text: string): Promise<void> {
  const decoder = new TextDecoder();
  let output = "";
  for await (const chunk of child.stdout.values({ preventCancel: true })) {
    if ((output += decoder.decode(chunk, { stream: true })).includes(text)) return;
  }
  throw new Error(`Expected ${JSON.stringify(text)} in ${JSON.stringify(output + await child.stderr.text())}`);
}

/** Resolves when the process and all its nodes have gone, which breaks the standard input that they share. */
export async function inputBroken(child: Deno.ChildProcess): Promise<void> {
  const writer = child.stdin.getWriter();
  for (let tries = 0; tries < 3000; tries++, await delay(10)) {
    if (await writer.write(new Uint8Array(1)).then(() => false, () => true)) return;
  }
  throw new Error(`A node has outlived its launcher, process ${child.pid}`);
}

export async function allGone(child: Deno.ChildProcess): Promise<void> {
  await inputBroken(child);
  await child.output();
}
