// One timeout and one signal for a call of many steps. A receive that gets nothing is the kernel's timer.
import type { InnerOptions, Kernel, ParasError, Port, WaitOptions } from "../../kernel/mod.ts";
import { createInnerPort } from "./inner_port.ts";

const HIDDEN: InnerOptions = { purpose: "hidden" };

export class Alarm implements Disposable {
  readonly #kernel: Kernel;
  readonly #port: Port;
  #setting: InnerOptions | undefined;

  constructor(kernel: Kernel) {
    this.#kernel = kernel;
    this.#port = createInnerPort(kernel);
  }

  async set({ timeout, signal }: WaitOptions, ring: (cause: "timeout" | "abort") => void): Promise<void> {
    if (timeout === undefined && signal === undefined) return;
    const setting = this.#setting = { ...HIDDEN, timeout, signal };
    try {
      // The word that clears one setting is left for the next if the timeout beats it.
      while (this.#setting === setting) await this.#port.blockReceive(setting);
    } catch (error) {
      if (this.#setting !== setting) return;
      if (signal?.aborted) ring("abort");
      else if ((error as ParasError).code === "timeout") ring("timeout");
    }
  }

  clear(): void {
    if (this.#setting === undefined) return;
    this.#setting = undefined;
    this.#kernel.csend(this.#port.id, 0, HIDDEN).catch(() => {});
  }

  [Symbol.dispose](): void {
    this.#setting = undefined;
    this.#port.delete();
  }
}
