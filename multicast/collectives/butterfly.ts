// Recursive doubling: in round r a member meets the one whose seat differs in bit r, so after the last it has heard
// from all. That takes a power of two, so the first few odd members are guests: each leaves its part to the one below.

export interface Butterfly {
  /** For a guest: the member that acts for it. */
  readonly proxy: number | undefined;
  /** The member that this one acts for. */
  readonly guest: number | undefined;
  readonly rounds: readonly Round[];
}

export interface Round {
  readonly partner: number;
  /** The partner speaks for the members from `first` up to, but not including, `end`. */
  readonly first: number;
  readonly end: number;
}

/** The part of member `index` among `count`. */
export function planButterfly(index: number, count: number): Butterfly {
  const roundCount = 31 - Math.clz32(count);
  const guestCount = count - 2 ** roundCount;
  const isPaired = index < 2 * guestCount;
  if (isPaired && index % 2 === 1) return { proxy: index - 1, guest: undefined, rounds: [] };
  const seat = isPaired ? index / 2 : index - guestCount;
  const memberAt = (seat: number): number => seat < guestCount ? 2 * seat : seat + guestCount;
  const rounds = Array.from({ length: roundCount }, (_, round) => {
    const partnerSeat = seat ^ 1 << round, firstSeat = partnerSeat >> round << round;
    return { partner: memberAt(partnerSeat), first: memberAt(firstSeat), end: memberAt(firstSeat + (1 << round)) };
  });
  return { proxy: undefined, guest: isPaired ? index + 1 : undefined, rounds };
}
