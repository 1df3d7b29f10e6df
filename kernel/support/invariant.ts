/**
 * Stops a kernel whose own books do not add up, before it can lose a message. It is not `@std/assert`, which a
 * program with an import map of its own could not resolve.
 */
export function invariant(holds: boolean, claim: string): asserts holds {
  if (!holds) throw new Error(`A bug in the PARAS kernel: it is not true that ${claim}`);
}
