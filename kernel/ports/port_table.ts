import { ParasError } from "../errors.ts";
import { PORTS_MAX } from "../limits.ts";
import type { Role } from "../support/wait.ts";
import { Mailbox } from "./mailbox.ts";
import type { PortIds } from "./port_ids.ts";

/** The live ports of this node, by serial number. */
export class PortTable {
  readonly #ids: PortIds;
  readonly #member: number;
  readonly #live = new Map<number, Mailbox>();
  #issued = 0;

  constructor(ids: PortIds, member: number) {
    this.#ids = ids;
    this.#member = member;
  }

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

  create(role: Role): Mailbox {
    if (this.#live.size === PORTS_MAX) {
      throw new ParasError("overloaded", `Cannot createPort: this node already has ${PORTS_MAX} ports`);
    }
    if (this.#issued === this.#ids.serialMax(this.#member)) {
      throw new ParasError("overloaded", `Cannot createPort: this node has used all ${this.#issued} of its port ids`);
    }
    const mailbox = new Mailbox(this.#ids, this.#member, ++this.#issued | 0, role);
    this.#live.set(mailbox.serial, mailbox);
    return mailbox;
  }

  remove(mailbox: Mailbox): void {
    mailbox.deleted = true;
    this.#live.delete(mailbox.serial);
  }
}
