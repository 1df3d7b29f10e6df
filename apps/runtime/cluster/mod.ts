// One node of a machine that something else starts: mpiexec, srun, mpirun or a person. See docs/cluster.md.
export { boot } from "./boot.ts";
export { type ClusterHal, openClusterHal } from "./open.ts";
export type { BootOptions, ClusterOptions } from "./options.ts";
export { launcherNodeCount } from "./placement.ts";
