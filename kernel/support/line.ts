/** An item's place in a line. The item keeps it, so that joining and leaving allocate nothing and search nothing. */
export class Place<T> {
  line: Line<T> | undefined = undefined;
  ahead: Place<T> | undefined = undefined;
  behind: Place<T> | undefined = undefined;

  constructor(readonly item: T) {}

  leave(): void {
    const { line, ahead, behind } = this;
    if (line === undefined) return;
    if (ahead === undefined) line.head = behind;
    else ahead.behind = behind;
    if (behind === undefined) line.tail = ahead;
    else behind.ahead = ahead;
    line.size--;
    this.line = this.ahead = this.behind = undefined;
  }
}

/** Items in order of arrival, any of which can leave in constant time. */
export class Line<T> {
  head: Place<T> | undefined = undefined;
  tail: Place<T> | undefined = undefined;
  size = 0;

  get first(): T | undefined {
    return this.head?.item;
  }

  get last(): T | undefined {
    return this.tail?.item;
  }

  /** An item that is in this line already stays where it is. One that is in another leaves that. */
  add(place: Place<T>): void {
    if (place.line === this) return;
    place.leave();
    place.line = this;
    place.ahead = this.tail;
    if (this.tail === undefined) this.head = place;
    else this.tail.behind = place;
    this.tail = place;
    this.size++;
  }

  shift(): T | undefined {
    const place = this.head;
    place?.leave();
    return place?.item;
  }

  /** The item in hand may leave meanwhile, but no other. */
  *[Symbol.iterator](): Generator<T> {
    for (let place = this.head; place !== undefined;) {
      const { item, behind } = place;
      yield item;
      place = behind;
    }
  }
}
