import { hostClock } from "../../../../ccp/platform/mod.ts";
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

/** Most calls end sooner than this, and a watch costs more than they do. */
const DELAY_MS = 10;

interface Watch {
  readonly callbacks: Set<(death: Death) => void>;
  stop(): void;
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
    const watch = this.#watches.get(port) ?? this.#begin(port);
    watch.callbacks.add(callback);
    return () => {
      if (!watch.callbacks.delete(callback) || watch.callbacks.size > 0 || this.#watches.get(port) !== watch) return;
      this.#watches.delete(port);
      watch.stop();
    };
  }

  #begin(port: PortId): Watch {
    const timer = hostClock.after(DELAY_MS, () => this.#follow(port, watch));
    const watch: Watch = { callbacks: new Set(), stop: () => timer.cancel() };
    this.#watches.set(port, watch);
    return watch;
  }

  async #follow(port: PortId, watch: Watch): Promise<void> {
    const controller = new AbortController(), { signal } = controller;
    // The default reason is an exception, whose stack is slow to make.
    watch.stop = () => controller.abort(null);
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
    for (const callback of watch.callbacks) callback(death);
  }
}
