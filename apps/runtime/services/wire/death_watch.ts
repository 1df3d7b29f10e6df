import { type InnerOptions, type Kernel, ParasError, type PortId } from "../../../../kernel/mod.ts";

export type Death = "port-dead" | "node-down" | "closed";

const REASONS: Record<Death, string> = {
  "port-dead": "the other side has ended",
  "node-down": "the other side's node has failed",
  "closed": "the kernel has closed",
};

export function deathError(call: string, death: Death): ParasError {
  return new ParasError(death, `Cannot ${call}: ${REASONS[death]}`);
}

interface Watch {
  readonly callbacks: Set<(death: Death) => void>;
  readonly controller: AbortController;
}

/** One watch on each port, for as long as anything needs it. */
export class DeathWatch {
  readonly #kernel: Kernel;
  readonly #catchUp: () => Promise<unknown>;
  readonly #watches = new Map<PortId, Watch>();

  /** `catchUp` reads what has arrived, so that a peer's last words are heard before its death. */
  constructor(kernel: Kernel, catchUp: () => Promise<unknown>) {
    this.#kernel = kernel;
    this.#catchUp = catchUp;
  }

  /** Returns a function that stops watching. */
  watch(port: PortId, callback: (death: Death) => void): () => void {
    let watch = this.#watches.get(port);
    if (watch === undefined) {
      this.#watches.set(port, watch = { callbacks: new Set(), controller: new AbortController() });
      this.#follow(port, watch);
    }
    const { callbacks, controller } = watch;
    callbacks.add(callback);
    return () => {
      if (!callbacks.delete(callback) || callbacks.size > 0 || this.#watches.get(port) !== watch) return;
      this.#watches.delete(port);
      // The default reason is an exception, whose stack is slow to make.
      controller.abort(null);
    };
  }

  async #follow(port: PortId, { callbacks, controller: { signal } }: Watch): Promise<void> {
    const options: InnerOptions = { signal, purpose: "background" };
    let death: Death;
    try {
      death = await this.#kernel.watch(port, options);
      await this.#catchUp();
    } catch (error) {
      death = (error as ParasError | null)?.code === "closed" ? "closed" : "port-dead";
    }
    if (signal.aborted) return;
    this.#watches.delete(port);
    for (const callback of callbacks) callback(death);
  }
}
