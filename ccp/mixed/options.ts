import type { UdpOptions } from "../udp/mod.ts";

export interface MixedOptions extends UdpOptions {
  /** With false, this node uses udp alone, whatever the others do among themselves. */
  readonly sharesMemory?: boolean;
  /** Only nodes that give the same one share memory. So one host can stand in for several. */
  readonly zone?: string;
}
