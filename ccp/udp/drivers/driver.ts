import type { Address } from "../address.ts";
import type { DatagramSocket, Pulse } from "../host.ts";
import type { Wishes } from "../options.ts";

/** A bound socket, and the pulse that goes with it. Closing the socket stops the pulse. */
export interface Endpoint {
  readonly address: Address;
  readonly socket: DatagramSocket;
  readonly pulse: Pulse;
}

/**
 * Rejects with an error whose `code` is the OS's name for the cause, where there is one. `zone` is the interface for
 * link-local peers, for a driver that cannot tell which a datagram came by.
 */
export type Driver = (listen: Address, wishes: Wishes, zone: string | undefined) => Promise<Endpoint>;
