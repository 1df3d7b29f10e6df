/** The CCP's interrupt line. It starts masked. */
export interface Interrupts {
  /** Whether `receive` can find what another thread sent with no turn of the event loop between. */
  readonly pollable: boolean;
  /** Whether a `receive` that finds nothing costs a system call. */
  readonly costlyLook?: boolean;
  /** Whether the handler may be called from a microtask, with no turn of the event loop since a sender ran. */
  readonly byMicrotask?: boolean;
  /**
   * Arms the line: when `receive` next has something to report, the line masks itself and calls `handler`, once,
   * from a task of its own (see `byMicrotask`). What came before this call may raise nothing, so look once more
   * after it.
   */
  unmask(handler: () => void): void;
  /** While the line is masked the handler is not called, and senders pay nothing for a wake-up. */
  mask(): void;
  /**
   * Blocks the thread, with the line masked, until `receive` has something to report or for at most `limitMs`.
   * The OS ends a nap sooner than an event loop ends a sleep. It may also return for no reason.
   * A link may offer it only at times.
   */
  nap?(limitMs: number): void;
  /** Whether waiting for an interrupt keeps the process alive. Off at first. */
  keepAlive(on: boolean): void;
}
