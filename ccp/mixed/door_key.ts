import { createHmac, timingSafeEqual } from "node:crypto";
import type { MixedOptions } from "./options.ts";

/** Follows from the secret and the run. It names the door of a host's memory, and proves a guest there. */
export class DoorKey {
  readonly #key: Uint8Array;

  constructor({ secret, zone = "" }: MixedOptions, runId: string) {
    this.#key = createHmac("sha256", secret).update(`paras memory ${runId} ${zone}`).digest();
  }

  /** Anyone on the host can see a door's name, so it proves nothing. */
  get doorName(): string {
    return this.#sign("door");
  }

  request(member: number): unknown {
    return [member, this.#sign(`guest ${member}`)];
  }

  /** The member who made a request. Throws unless it has this key. */
  guestOf(request: unknown): number {
    const [member, proof] = Array.isArray(request) ? request : [];
    const [given, expected] = [`${proof}`, this.#sign(`guest ${member}`)].map((text) => new TextEncoder().encode(text));
    if (given.length === expected.length && timingSafeEqual(given, expected)) return Number(member);
    throw new Error("the secret is wrong");
  }

  #sign(text: string): string {
    return createHmac("sha256", this.#key).update(text).digest("hex");
  }
}
