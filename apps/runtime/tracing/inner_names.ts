/** Begins the names of our own ports, which reports and traces hide unless they are asked for. */
export const INNER_PREFIX = "paras: ";

/** For a description or a label, in which a port's name stands in quotes. */
export function mentionsInnerPort(text: string): boolean {
  return text.includes(`"${INNER_PREFIX}`);
}
