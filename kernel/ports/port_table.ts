import { ParasError } from "../errors.ts";
import { PORT_SERIAL_MAX, PORTS_MAX } from "../limits.ts";
import { Mailbox, type Owner } from "./mailbox.ts";

/** The live ports of this node, by serial number. */
export class PortTable {
  readonly #live = new Map<number, Mailbox>();
  #issued = 0;

  get size(): number {
    return this.#live.size;
  }

  get(serial: number): Mailbox | undefined {
    return this.#live.get(serial);
  }

  all(): Mailbox[] {
    return [...this.#live.values()];
  }

  wasIssued(serial: number): boolean {
    return serial !== 0 && serial >>> 0 <= this.#issued;
  }

  create(owner: Owner): Mailbox {
    if (this.#live.size === PORTS_MAX) {
      throw new ParasError("overloaded", `Cannot createPort: this node already has ${PORTS_MAX} ports`);
    }
    if (this.#issued === PORT_SERIAL_MAX) {
      throw new ParasError(
        "overloaded",
        `Cannot createPort: this node has used all ${PORT_SERIAL_MAX} of its port ids`,
      );
    }
    const mailbox = new Mailbox(owner, ++this.#issued | 0);
    this.#live.set(mailbox.serial, mailbox);
    return mailbox;
  }

  remove(mailbox: Mailbox): void {
    mailbox.deleted = true;
    this.#live.delete(mailbox.serial);
  }
}
