// What is asked of a group's root. A request's numbers are the operation, the group's id, and those listed.
// Messages do not come this way: they are sent to the group's port, whose flow control holds senders back.

export const enum GroupOperation {
  /** From the root to its own system thread. */
  Start = 1,
  /** port, the host of its node. */
  Join = 2,
  /** port. */
  Leave = 3,
  /** Returns the members' ports. */
  Members = 4,
  /** From the root. Returns when the server thread has ended and the name is free. */
  Delete = 5,
  /** With no group. Returns when all that the root has accepted from the caller, or of its own, has left it. */
  Finish = 6,

  // For relay.ts. In place of a group, these have the root's number for a long message.
  /** port, origin, relay. From the root to a member's node. Returns when the port has the message. */
  Deliver = 7,
  /** port, root. Returns when the message has been sent to the caller's port. */
  Give = 8,
  /** From the root: every member has it. */
  Discard = 9,
}
