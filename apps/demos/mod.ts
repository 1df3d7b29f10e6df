import type { Kernel } from "paras";

interface Demo {
  readonly summary: string;
  load(): Promise<{ default(kernel: Kernel, args: string[]): Promise<unknown> }>;
}

/** The programs that `paras demo` runs. The imports are literal, so that a bundler finds them. */
export const DEMOS: ReadonlyMap<string, Demo> = new Map<string, Demo>([
  ["tour", { summary: "Use each primitive once, and say what happened", load: () => import("./tour.ts") }],
  ["wordcount", { summary: "Count the words of FILE..., spread by DMA", load: () => import("./wordcount.ts") }],
  ["sort", { summary: "Sort the lines of FILE... by a sample sort", load: () => import("./sort.ts") }],
  ["ep", { summary: "Run the NAS EP benchmark, for [CLASS] S, W, A or B", load: () => import("./ep.ts") }],
  ["heat", { summary: "Spread heat on a plate of [SIZE] for [STEPS], and draw it", load: () => import("./heat.ts") }],
  ["farm", { summary: "Finish [JOBS] on a farm of services, though a worker dies", load: () => import("./farm.ts") }],
  ["server", { summary: "Serve fractals on [PORT], drawn by a pool of processes", load: () => import("./server.ts") }],
]);
