interface Place<T> {
  readonly item: T;
  ahead: Place<T> | undefined;
  behind: Place<T> | undefined;
}

/** A set in order of arrival. In V8, finding the first item of a `Set` takes a step for each one deleted before it. */
export class Line<T> {
  readonly #places = new Map<T, Place<T>>();
  #head: Place<T> | undefined = undefined;
  #tail: Place<T> | undefined = undefined;
  size = 0;

  get first(): T | undefined {
    return this.#head?.item;
  }

  has(item: T): boolean {
    return this.#places.has(item);
  }

  /** An item that is already in line keeps its place. */
  add(item: T): void {
    if (this.size > 0 && this.has(item)) return;
    const place: Place<T> = { item, ahead: this.#tail, behind: undefined };
    if (this.#tail === undefined) this.#head = place;
    else this.#tail.behind = place;
    this.#tail = place;
    this.#places.set(item, place);
    this.size++;
  }

  delete(item: T): boolean {
    const place = this.size === 0 ? undefined : this.#places.get(item);
    if (place === undefined) return false;
    const { ahead, behind } = place;
    if (ahead === undefined) this.#head = behind;
    else ahead.behind = behind;
    if (behind === undefined) this.#tail = ahead;
    else behind.ahead = ahead;
    this.#places.delete(item);
    this.size--;
    return true;
  }

  shift(): T | undefined {
    const item = this.first;
    if (item !== undefined) this.delete(item);
    return item;
  }

  /** The line must not change meanwhile. */
  *[Symbol.iterator](): Generator<T> {
    for (let place = this.#head; place !== undefined; place = place.behind) yield place.item;
  }
}
