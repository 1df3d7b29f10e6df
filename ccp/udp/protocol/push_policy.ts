import type { Clock } from "../../../hal/mod.ts";

/** Enough for the parts of a halo and a collective's message. */
const FEW_MESSAGES = 4;
/** A sender that takes this long over a message is computing between them, and a system call is little beside that. */
const SLOW_MESSAGE_MS = 0.05;
/** After this pause, a stream is over. */
const STREAM_PAUSE_MS = 1;

/**
 * Decides which messages of a burst, the messages to one peer with no microtask between them, leave within their call.
 * The first few do, as their sender may go on to compute. The rest are a stream, and share datagrams. Acks play no part:
 * a solver has often not read the last one.
 */
export class PushPolicy {
  readonly #clock: Clock;
  #messages = 0;
  /** In a stream, whose bursts are all long, only the first message of each is spared the wait. */
  #allowance = FEW_MESSAGES;
  /** When the allowance was used up, or the last long burst ended. */
  #markMs = -Infinity;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Counts a message. If it is to leave now, call `left` afterwards. */
  leavesNow(): boolean {
    const isInStream = this.#allowance < FEW_MESSAGES;
    if (++this.#messages === 1 && isInStream && this.#sinceMarkMs >= STREAM_PAUSE_MS) this.#allowance = FEW_MESSAGES;
    if (this.#messages <= this.#allowance) return true;
    if (this.#messages > this.#allowance + 1 || this.#sinceMarkMs < SLOW_MESSAGE_MS) return false;
    this.#messages--;
    return true;
  }

  /** The time of the system call must not make a stream look slow. */
  left(): void {
    if (this.#messages === this.#allowance) this.#markMs = this.#clock.nowMs();
  }

  endBurst(): void {
    if (this.#messages === 0) return;
    const wasLong = this.#messages > FEW_MESSAGES;
    if (wasLong) this.#markMs = this.#clock.nowMs();
    this.#allowance = wasLong ? 1 : FEW_MESSAGES;
    this.#messages = 0;
  }

  get #sinceMarkMs(): number {
    return this.#clock.nowMs() - this.#markMs;
  }
}
