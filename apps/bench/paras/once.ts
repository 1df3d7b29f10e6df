/** Makes the thing at its first use, so that a team carries only what its cases need. */
export function once<T>(make: () => T): () => T {
  let made: T | undefined;
  return () => made ??= make();
}
