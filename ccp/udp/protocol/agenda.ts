const RESOLVED = Promise.resolve();

/** The connections that need something of the link. */
export class Agenda<T extends { flush(): void }> {
  /** Those that have something to tell the next listener, in the order in which they came to. */
  readonly news: Set<T> = new Set();
  /** Those that the retry timer must look at. */
  readonly unsettled: Set<T> = new Set();
  readonly #unflushed: T[] = [];
  readonly #hurry: () => void;

  /** `hurry` makes the retry timer run soon. */
  constructor(hurry: () => void) {
    this.#hurry = hurry;
  }

  announce(connection: T): void {
    this.news.add(connection);
  }

  attend(connection: T): void {
    this.unsettled.add(connection);
    this.#hurry();
  }

  /** Flushes a connection in a microtask, so that what is sent together shares datagrams. Ask once for each flush. */
  flushSoon(connection: T): void {
    // A promise reaction costs less than queueMicrotask.
    if (this.#unflushed.push(connection) === 1) RESOLVED.then(this.flush);
  }

  readonly flush = (): void => {
    const connections = this.#unflushed;
    for (let i = 0; i < connections.length; i++) connections[i].flush();
    // Setting the length to 0 would free the array's storage, to be allocated again for the next message.
    while (connections.length > 0) connections.pop();
  };
}
