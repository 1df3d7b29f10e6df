/** Later releases may add codes. */
export type ErrorCode =
  | "timeout"
  | "not-found"
  | "name-taken"
  | "port-dead"
  | "node-down"
  | "too-large"
  | "overloaded"
  | "denied"
  | "boot-failed"
  | "closed";

/** A failure of the machine. A caller's own mistake is a TypeError or a RangeError instead. */
export class ParasError extends Error {
  override name = "ParasError";
  readonly code: ErrorCode;
  /** Set when a send timed out: true if it can never arrive, false if it still may, whole. */
  declare readonly withdrawn?: boolean;
  /** Set with "too-large": the size in bytes that did not fit. */
  declare readonly length?: number;
  /** Set on any error of `asyncSendBatch`: so many of its first messages may arrive, and no others. */
  declare readonly sent?: number;

  constructor(
    code: ErrorCode,
    message: string,
    details: { withdrawn?: boolean; length?: number; cause?: unknown } = {},
  ) {
    super(message, "cause" in details ? { cause: details.cause } : undefined);
    this.code = code;
    if (details.withdrawn !== undefined) this.withdrawn = details.withdrawn;
    if (details.length !== undefined) this.length = details.length;
  }
}
