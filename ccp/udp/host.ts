// All that the protocol needs of the world. A driver supplies it, or a simulator.
import type { Clock, Cores } from "../../hal/mod.ts";
import type { Address } from "./address.ts";
import type { Aead } from "./crypto/aead.ts";

/** The most that UDP hands over at once. */
export const RECEIVE_BYTES = 64 * 1024;
/** What `DatagramSocket.receive` returns when no datagram waits. */
export const NOTHING = -1;

/** An unreliable socket that never waits. */
export interface DatagramSocket {
  /** Whether `receive` can find a new datagram without a turn of the event loop. */
  readonly pollable: boolean;
  /** About how many bytes can wait to be received before some are dropped. */
  readonly capacityBytes: number;
  /** How many datagrams one `send` takes. With 1, a send is simply a datagram. */
  readonly datagramsPerSendMax: number;
  /** Sends the range, cut every `datagramBytes`. The caller may overwrite it at once. A failure is a loss. */
  send(bytes: Uint8Array, offset: number, length: number, to: Address): void;
  /** Puts a datagram, or several from one source end to end, in RECEIVE_BYTES of `into`. Returns the length. */
  receive(into: Uint8Array): number;
  /** Where the last `receive` came from. */
  source(): Address;
  /** Calls back once, from a task of its own, when a datagram waits or already does. Replaces an earlier callback. */
  notify(callback: () => void): void;
  /** Blocks the thread until a datagram waits, or for `limitMs`. Not every socket can. */
  readonly wait?: (limitMs: number) => void;
  /** Added to the link's. */
  stats?(): Record<string, unknown>;
  close(): Promise<void>;
}

/** Who a node is in its machine, and the key from which all that it sends is keyed. */
export interface Identity {
  readonly member: number;
  readonly nodeCount: number;
  readonly machineKey: Uint8Array;
}

/** What gives signs of life for a node while its event loop is busy, by `createResponder`. */
export interface Pulse {
  /** The port, on the socket's host, at which probes are answered. */
  readonly port: number;
  /** How many datagrams it has dropped. */
  readonly dropped: { readonly strangers: number; readonly replayed: number };
  /** Until this is called, it drops all. */
  start(identity: Identity & { readonly silenceMs: number }): void;
  /** Says that the event loop runs. Once that is overdue, the pulse beats for all members that it follows. */
  tick(): void;
  /** Earlier holders of this member's place get no answer from now on, so that they find this node silent. */
  confirm(member: number): void;
  follow(member: number, address: Address): void;
  unfollow(member: number): void;
  hasGoodbyeFrom(member: number): boolean;
}

export interface LinkHost {
  readonly socket: DatagramSocket;
  readonly clock: Clock;
  /** Fills `bytes` with what nobody else can guess. */
  random(bytes: Uint8Array): void;
  /** Without one, a node whose event loop is busy falls silent. */
  readonly pulse?: Pulse;
  /** For the link's own timers, which should not keep a process alive. Default: `clock`. */
  readonly backgroundTimers?: Pick<Clock, "after">;
  /** Asked only if the machine is encrypted. Default: that of node:crypto. */
  aead?(): Aead;
  cores?(nodesOnHost: () => number): Cores;
  /** Told whether the link waits for something that the process should stay alive for. */
  keepAlive?(on: boolean): void;
}
