import { type Departure, NO_ROOM, PacketMemory, type Transmitter } from "../hal/mod.ts";

export const LEFT: Departure = { orderly: true, reason: "has closed" };
export const FAILED: Departure = { orderly: false, reason: "has failed" };
/** For a member that has never joined, or went so long ago that nobody remembers how. */
export const ABSENT: Departure = { orderly: false, reason: "is not in the machine" };

/** The transmitter towards a member that is not there. */
export const NOWHERE: Transmitter = {
  memory: new PacketMemory(new ArrayBuffer(0)),
  claim: () => NO_ROOM,
  send(): void {},
  freePackets: () => 0,
};
