// Fetches the messages that senders hold, one for each posted receive.
//
// A pull does not bind its receive: whichever message is whole first gets it, and a pulled one that finds no receive
// is queued outside the pool. So a slow sender holds nobody up, and a receive that gives up has consumed nothing.
import type { Clock, Timer } from "../../hal/mod.ts";
import type { Inflow, Mailbox, Station } from "../ports/mailbox.ts";
import { PacketType } from "../packets/system_header.ts";

/** A pull that has brought nothing for this long stops counting, and the next sender gets its chance. */
const STALL_MS = 50;

interface Pull {
  readonly station: Station;
  /** How much had landed at the last check. */
  landed: number | undefined;
}

export class Puller {
  readonly #clock: Clock;
  readonly #pulls = new Map<Inflow, Pull>();
  #timer: Timer | undefined = undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Makes an offer available, if it is its sender's turn. */
  consider(inflow: Inflow): void {
    if (inflow.offer === 0 || inflow.pulled || inflow.queuedPackets > 0) return;
    const mailbox = inflow.mailbox;
    mailbox.addOffer(inflow);
    this.serve(mailbox);
    for (const group of mailbox.groups) this.serve(group);
  }

  serve(station: Station): void {
    while (station.pulls < station.posted.size && this.#pullNext(station));
  }

  /** After a receive has taken a queued message. Without this, a steady flow of them would starve the offers. */
  fetchAhead(station: Station, taken: Mailbox): void {
    if (station.pulls === 0 && taken.unpooledCount === 0) this.#pullNext(station);
  }

  /** The inflow's held message has arrived, or never will. */
  release(inflow: Inflow): void {
    const pull = this.#pulls.get(inflow);
    if (pull === undefined) return;
    this.#pulls.delete(inflow);
    pull.station.pulls--;
    this.serve(pull.station);
  }

  stop(): void {
    this.#timer?.cancel();
  }

  #pullNext(station: Station): boolean {
    const inflow = station.takeOffer();
    if (inflow === undefined) return false;
    inflow.pulled = true;
    station.pulls++;
    this.#pulls.set(inflow, { station, landed: undefined });
    this.#timer ??= this.#clock.after(STALL_MS, this.#releaseStalled);
    inflow.peer.notify(PacketType.Pull, inflow.mailbox.serial, inflow.offer);
    return true;
  }

  readonly #releaseStalled = (): void => {
    for (const [inflow, pull] of [...this.#pulls]) {
      const landed = inflow.arriving?.landed ?? 0;
      if (landed === pull.landed) this.release(inflow);
      pull.landed = landed;
    }
    this.#timer = this.#pulls.size === 0 ? undefined : this.#clock.after(STALL_MS, this.#releaseStalled);
  };
}
