/** A mistake in what the user typed or supplied. The CLI prints its message as one line, with no stack. */
export class UsageError extends Error {
  override name = "UsageError";
}
