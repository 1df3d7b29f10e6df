import { DEMOS } from "../demos/mod.ts";

export function demoModule(name: string): string {
  return `apps/demos/${name}`;
}

/** The modules that the command runs on nodes. Each is an entry of the bundle, so that `ownModuleUrl` finds it. */
export const BUILTIN_MODULES: readonly string[] = [
  ...[...DEMOS.keys()].map(demoModule),
  "apps/bench/paras/program",
  "apps/bench/paras/host",
];
