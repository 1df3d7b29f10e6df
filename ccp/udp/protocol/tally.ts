/** What a link has done, in datagrams. */
export class Tally {
  sent = 0;
  received = 0;
  /** Sent again, because they were lost or as a probe for a lost tail. */
  resent = 0;
  /** Shown by an ACK not to have arrived. */
  lost = 0;
  duplicates = 0;
  outOfOrder = 0;
  /** Dropped because no member made them for this node: forged, altered, reflected, or of another run. */
  strangers = 0;
  /** Encrypted, and dropped because they came before or are too old to tell. */
  replayed = 0;
  /** Dropped although a member made them. */
  malformed = 0;
  /** Not datagrams, and not in `stats`: the packets and notices that listeners were given, and connections ended. */
  reported = 0;
  departures = 0;
}
