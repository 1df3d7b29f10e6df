import { DEMOS } from "../../demos/mod.ts";

type Load = () => Promise<{ default?: unknown }>;

/**
 * The programs inside the CLI, which `launch` takes by their key: `launch("paras:demo/tour")`.
 * The imports are literal, so that they survive bundling and compiling.
 */
export const BUILTINS: ReadonlyMap<string, Load> = new Map<string, Load>([
  ...[...DEMOS].map(([name, { load }]): [string, Load] => [`paras:demo/${name}`, load]),
  ["paras:bench", () => import("../../bench/paras/program.ts")],
  ["paras:bench/host", () => import("../../bench/paras/host.ts")],
]);
