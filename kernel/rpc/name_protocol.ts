// What a kernel asks of the NameServer. A request's numbers are the operation and those listed; its text is the name.

export const NAME_SERVER_NODE = 0;

/** Ports and multicast groups are named apart. */
export const enum NameSpace {
  Ports = 0,
  Groups = 1,
}

/** One text for a name and its space. */
export function nameKey(space: NameSpace, name: string): string {
  return `${space}${name}`;
}

export const enum NameOperation {
  /** space, port. Returns the port that now holds the name: another one if it was taken. */
  Claim = 1,
  /** space, port. */
  Release = 2,
  /** space, 1 to wait for the name. Returns its port. */
  Locate = 3,
  /** port. Frees all of its names. */
  ReleasePort = 4,
  /** member number. Returns when the NameServer has either heard from that node or freed its names. */
  Verify = 5,
}
