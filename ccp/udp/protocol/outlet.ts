import { PacketMemory } from "../../../hal/mod.ts";
import type { Address } from "../address.ts";
import type { DatagramSocket } from "../host.ts";
import type { Tally } from "./tally.ts";

/** The sending side of a node's socket, and the memory in which all its connections get datagrams ready. */
export class Outlet {
  /** Where datagrams other than data are written. */
  readonly scratch: PacketMemory;
  isClosed = false;
  readonly #socket: DatagramSocket;
  readonly #tally: Tally;
  readonly #datagramBytes: number;
  #sealed: PacketMemory | undefined;

  constructor(socket: DatagramSocket, tally: Tally, datagramBytes: number) {
    this.#socket = socket;
    this.#tally = tally;
    this.#datagramBytes = datagramBytes;
    this.scratch = new PacketMemory(new ArrayBuffer(datagramBytes));
  }

  /** Where a run of datagrams is encrypted to. */
  get sealed(): PacketMemory {
    return this.#sealed ??= new PacketMemory(new ArrayBuffer(this.#socket.datagramsPerSendMax * this.#datagramBytes));
  }

  emit(bytes: Uint8Array, offset: number, length: number, to: Address): void {
    if (this.isClosed) return;
    this.#tally.sent += length <= this.#datagramBytes ? 1 : Math.ceil(length / this.#datagramBytes);
    this.#socket.send(bytes, offset, length, to);
  }

  close(): void {
    this.isClosed = true;
  }
}
