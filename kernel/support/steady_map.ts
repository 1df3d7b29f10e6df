const VACANCIES_MIN = 16;

/**
 * A map for keys that come and go. In V8, a `Map` keeps a deleted entry until it next grows, so deleting and adding
 * one key again and again takes time in proportion to the size of the map. Here the key keeps its entry.
 */
export class SteadyMap<K, V extends NonNullable<unknown>> {
  size = 0;
  #entries = new Map<K, V | undefined>();

  get(key: K): V | undefined {
    return this.#entries.get(key);
  }

  set(key: K, value: V): void {
    if (this.#entries.get(key) === undefined) this.size++;
    this.#entries.set(key, value);
  }

  delete(key: K): void {
    if (this.#entries.get(key) === undefined) return;
    this.#entries.set(key, undefined);
    this.size--;
    if (this.#entries.size > 2 * this.size + VACANCIES_MIN) this.#entries = new Map(this.entries());
  }

  /** A copy, so the map may change meanwhile. */
  entries(): [K, V][] {
    return [...this.#entries].filter((entry): entry is [K, V] => entry[1] !== undefined);
  }
}
