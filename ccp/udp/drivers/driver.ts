import type { Address } from "../address.ts";
import type { DatagramSocket, Pulse } from "../host.ts";
import type { Settings } from "../options.ts";

/** A bound socket, and the pulse that goes with it. Closing the socket stops the pulse. */
export interface Endpoint {
  readonly address: Address;
  readonly socket: DatagramSocket;
  readonly pulse: Pulse;
}

/** Rejects with an error whose `code` is the OS's name for the cause, where there is one. */
export type Driver = (listen: Address, settings: Settings) => Promise<Endpoint>;
