/** Why the link could not be opened, in one line. "denied" is a wrong secret or a missing permission. */
export class LinkError extends Error {
  override name = "LinkError";
  readonly kind: "denied" | "overloaded" | "boot-failed";

  constructor(kind: LinkError["kind"], message: string) {
    super(message);
    this.kind = kind;
  }
}

export function bootFailed(message: string): LinkError {
  return new LinkError("boot-failed", message);
}

/** A duration as it reads in a message: "5 s", "250 ms". */
export function formatDuration(ms: number): string {
  return ms >= 1000 ? `${Math.round(ms / 100) / 10} s` : `${Math.round(ms)} ms`;
}
