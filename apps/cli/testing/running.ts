import { fileURLToPath } from "node:url";
import { start } from "../../runtime/cluster/testing/processes.ts";
import { inputBroken, PARAS } from "../../runtime/launcher/testing/commands.ts";

export const STOPPABLE = fileURLToPath(new URL("stoppable.ts", import.meta.url));

/** A command that leads a process group of its own. Linux only. */
export class Running {
  readonly child: Deno.ChildProcess;
  readonly output = { stdout: "", stderr: "" };
  readonly #read: Promise<unknown>;
  #grown = Promise.withResolvers<void>();

  /** Resolves when every node of `stoppable.ts` is ready. */
  static async stoppable(words: string, acts: string[], command = PARAS): Promise<Running> {
    const running = new Running([...command, ...words.split(" "), STOPPABLE, ...acts]);
    await running.printed(new RegExp(`(ready\n.*){${acts.length}}`, "s"));
    return running;
  }

  constructor(command: string[], env?: Record<string, string>) {
    this.child = start(["setsid", ...command], env);
    this.#read = Promise.all((["stdout", "stderr"] as const).map(async (name) => {
      for await (const text of this.child[name].pipeThrough(new TextDecoderStream())) {
        this.output[name] += text;
        this.#grown.resolve();
        this.#grown = Promise.withResolvers();
      }
    }));
  }

  async printed(pattern: RegExp, stream: "stdout" | "stderr" = "stdout"): Promise<RegExpExecArray> {
    while (!pattern.test(this.output[stream])) {
      const hasEnded = await Promise.race([this.#grown.promise, this.#read]);
      if (hasEnded && !pattern.test(this.output[stream])) {
        throw new Error(`Expected ${pattern} in ${Deno.inspect(this.output)}`);
      }
    }
    return pattern.exec(this.output[stream])!;
  }

  /** As a terminal, systemd and Slurm do. */
  signalAll(signal: Deno.Signal): void {
    Deno.kill(-this.child.pid, signal);
  }

  /** Resolves when it and all that it started have gone. The lines that say "ready" are left out. */
  async ended(): Promise<{ code: number; stdout: string; stderr: string }> {
    const { code } = await this.child.status;
    await Promise.all([this.#read, inputBroken(this.child)]);
    return { code, stdout: this.output.stdout.replaceAll("ready\n", ""), stderr: this.output.stderr };
  }
}
