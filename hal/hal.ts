import type { Ccp } from "./ccp.ts";
import type { Clock } from "./clock.ts";
import type { Cores } from "./cores.ts";
import type { Dma } from "./dma.ts";
import type { Interrupts } from "./interrupts.ts";

/** All that a kernel knows of its machine. A backend makes one for each node. */
export interface Hal {
  readonly ccp: Ccp;
  readonly interrupts: Interrupts;
  readonly dma: Dma;
  readonly clock: Clock;
  /** Without it, a node takes its core for its own. */
  readonly cores?: Cores;
}
