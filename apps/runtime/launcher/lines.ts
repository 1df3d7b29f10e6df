// Many processes' output on one stream, in whole lines.
import { Buffer } from "node:buffer";

const NEWLINE = 10;
const RETURN = 13;
/** A longer line is written in pieces, so that output without line ends is not held for ever. */
const LINE_BYTES_MAX = 16 * 1024 * 1024;
const FULL_PIPE_RETRY_MS = 5;

interface Sink {
  write(bytes: Uint8Array): Promise<number>;
}

/** Who left a sink in the middle of a line. */
const unfinished = new WeakMap<Sink, LineWriter>();
/** One write at a time over all sinks, as stdout and stderr are often the same pipe. */
let lastWrite: Promise<unknown> = Promise.resolve();

/** One source's way into a shared sink. Its methods settle as the sink's write does. */
export class LineWriter {
  readonly #sink: Sink;
  #held: Uint8Array[] = [];
  #heldBytes = 0;

  constructor(sink: Sink) {
    this.#sink = sink;
  }

  async write(chunk: Uint8Array): Promise<void> {
    // A progress display redraws its line after a carriage return, and has to be seen before that line ends.
    const end = 1 + Math.max(chunk.lastIndexOf(NEWLINE), chunk.lastIndexOf(RETURN));
    const ready = end === 0 ? [] : [...this.#take(), chunk.subarray(0, end)];
    this.#held.push(chunk.subarray(end));
    this.#heldBytes += chunk.length - end;
    await this.#send(this.#heldBytes > LINE_BYTES_MAX ? [...ready, ...this.#take()] : ready);
  }

  /** Writes an unfinished line too. */
  flush(): Promise<void> {
    return this.#send(this.#take());
  }

  #take(): Uint8Array[] {
    this.#heldBytes = 0;
    return this.#held.splice(0);
  }

  async #send(pieces: Uint8Array[]): Promise<void> {
    if (pieces.every((piece) => piece.length === 0)) return;
    if ((unfinished.get(this.#sink) ?? this) !== this) pieces.unshift(Uint8Array.of(NEWLINE));
    const bytes = Buffer.concat(pieces);
    if (bytes.at(-1) === NEWLINE || bytes.at(-1) === RETURN) unfinished.delete(this.#sink);
    else unfinished.set(this.#sink, this);
    const written = lastWrite.then(() => writeAll(this.#sink, bytes));
    lastWrite = written.catch(() => {});
    await written;
  }
}

async function writeAll(sink: Sink, bytes: Uint8Array): Promise<void> {
  for (let written = 0; written < bytes.length;) {
    try {
      written += await sink.write(bytes.subarray(written));
    } catch (error) {
      // Whoever shares the pipe, such as npx, may have made it non-blocking.
      if (!(error instanceof Deno.errors.WouldBlock)) throw error;
      await new Promise((resolve) => setTimeout(resolve, FULL_PIPE_RETRY_MS));
    }
  }
}
