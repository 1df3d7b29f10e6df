/** What a link has done, in datagrams. */
export class Counters {
  sent = 0;
  received = 0;
  /** Sent again, because they were lost or as a probe for a lost tail. */
  resent = 0;
  /** Shown by an ACK not to have arrived. */
  lost = 0;
  duplicates = 0;
  outOfOrder = 0;
  /** Dropped because they belong to no authenticated connection. */
  strangers = 0;
  /** Dropped although they carried a connection's token. */
  malformed = 0;
}
