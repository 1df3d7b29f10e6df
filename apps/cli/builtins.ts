import { DEMOS } from "../demos/mod.ts";

export const BENCH_MODULE = "apps/bench/mod";

export function demoModule(name: string): string {
  return `apps/demos/${name}`;
}

/** The modules that the command loads by their URL. Each is an entry of the bundle, so that `ownModuleUrl` finds it. */
export const BUILTIN_MODULES: readonly string[] = [
  ...[...DEMOS.keys()].map(demoModule),
  BENCH_MODULE,
  demoModule("server_jobs"),
  "apps/bench/paras/program",
  "apps/bench/paras/host",
  "apps/bench/paras/launcher",
  "apps/bench/pools/member",
  "apps/bench/pools/jobs",
];
