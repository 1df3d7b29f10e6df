/** Four times the most datagrams that a peer may have on their way. */
const WINDOW_WORDS = 64;

/** Which serial numbers have come lately: a ring of bits, as in RFC 6479. */
export class ReplayWindow {
  readonly #bits = new Int32Array(WINDOW_WORDS);
  #newestWord = 0;

  /** Notes a number from 0 up. Returns false if it has come before, or is too old to tell. */
  admit(serial: number): boolean {
    const word = serial >>> 5, bit = 1 << serial;
    if (word <= this.#newestWord - WINDOW_WORDS) return false;
    for (let skipped = Math.min(word - this.#newestWord, WINDOW_WORDS); skipped > 0; skipped--) {
      this.#bits[(this.#newestWord + skipped) % WINDOW_WORDS] = 0;
    }
    this.#newestWord = Math.max(this.#newestWord, word);
    if ((this.#bits[word % WINDOW_WORDS] & bit) !== 0) return false;
    this.#bits[word % WINDOW_WORDS] |= bit;
    return true;
  }
}
