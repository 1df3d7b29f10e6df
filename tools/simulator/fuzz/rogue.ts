// A member of the machine that has no kernel, and sends whatever it is told to.
import { type CcpListener, CONTENT_OFFSET, type Hal, NO_ROOM, type PacketMemory } from "../../../hal/mod.ts";
import { BODY_OFFSET, SUBJECT_WORD, TAG_WORD, TOKEN_WORD } from "../../../kernel/packets/system_header.ts";

export interface Header {
  readonly tag: number;
  readonly subject: number;
  readonly token: number;
  readonly size: number;
}

export class Rogue implements CcpListener {
  /** The headers that its victim has sent, newest first. Their tokens and keys take a forgery past the first check. */
  readonly heard: Omit<Header, "size">[] = [];
  readonly #hal: Hal;
  readonly #victim: number;

  constructor(hal: Hal, victim: number) {
    this.#hal = hal;
    this.#victim = victim;
    this.#listen();
  }

  /** `cutBytes` come off the end, and may take part of the header with them. */
  send({ tag, subject, token, size }: Header, body: Uint8Array = new Uint8Array(), cutBytes = 0): void {
    const transmitter = this.#hal.ccp.transmitter(this.#victim), at = transmitter.claim();
    if (at === NO_ROOM) throw new Error(`Node ${this.#victim} has stopped reading`);
    transmitter.memory.words.set([tag, subject, token, size], (at >> 2) + TAG_WORD);
    transmitter.memory.bytes.set(body, at + BODY_OFFSET);
    transmitter.send(Math.max(BODY_OFFSET - CONTENT_OFFSET + body.length - cutBytes, 0));
  }

  leave(): Promise<void> {
    return this.#hal.ccp.close(false);
  }

  packet(from: number, { words }: PacketMemory, offset: number): void {
    const [tag, subject, token] = [TAG_WORD, SUBJECT_WORD, TOKEN_WORD].map((word) => words[(offset >> 2) + word]);
    if (from === this.#victim) this.heard.unshift({ tag, subject, token });
  }

  room(): void {}

  down(): void {}

  readonly #listen = (): void => {
    this.#hal.interrupts.unmask(this.#listen);
    while (this.#hal.ccp.receive(this) > 0);
  };
}
