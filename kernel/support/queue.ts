const FIRST_CAPACITY = 8;
/** An emptied queue gives back a larger array than this. */
const KEPT_CAPACITY_MAX = 1024;

/** First in, first out, in constant time. `Array.shift` is linear once an array is large. */
export class Queue<T> {
  size = 0;
  #items: (T | undefined)[] = [];
  #head = 0;

  get first(): T | undefined {
    return this.size === 0 ? undefined : this.#items[this.#head];
  }

  push(item: T): void {
    if (this.size === this.#items.length) this.#grow();
    this.#items[(this.#head + this.size++) & (this.#items.length - 1)] = item;
  }

  shift(): T | undefined {
    if (this.size === 0) return undefined;
    const items = this.#items;
    const item = items[this.#head];
    items[this.#head] = undefined;
    this.#head = (this.#head + 1) & (items.length - 1);
    if (--this.size === 0 && items.length > KEPT_CAPACITY_MAX) this.#items = [];
    return item;
  }

  #grow(): void {
    const old = this.#items;
    const items = new Array<T | undefined>(Math.max(FIRST_CAPACITY, 2 * old.length)).fill(undefined);
    for (let i = 0; i < old.length; i++) items[i] = old[(this.#head + i) & (old.length - 1)];
    this.#items = items;
    this.#head = 0;
  }
}
