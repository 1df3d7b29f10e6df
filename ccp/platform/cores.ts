import { availableParallelism } from "node:os";
import type { Cores } from "../../hal/mod.ts";

export interface Neighbourhood {
  /** How many of the machine's nodes run on this host now, this one included. It is asked often. */
  nodesOnHost(): number;
  /** Whether another launcher, which may have pinned each rank to a core of its own, started this process. */
  readonly isRank?: boolean;
}

export function hostCores({ nodesOnHost }: Neighbourhood): Cores {
  const count = availableParallelism();
  return {
    get areShared(): boolean {
      return nodesOnHost() > count;
    },
  };
}
