import { MEMBER_NUMBERS } from "../../../hal/mod.ts";

/** Node 0's account of which places are taken. It hands out the member numbers. */
export class Places {
  readonly #capacity: number;
  /** The number of each place's holder, or of its next one. */
  readonly #members: number[];
  readonly #taken = new Set([0]);

  constructor(capacity: number) {
    this.#capacity = capacity;
    this.#members = Array.from({ length: capacity }, (_, place) => place);
  }

  get holders(): number[] {
    return [...this.#taken];
  }

  /** The lowest free place, so that few rings are ever touched. Undefined if there is none. */
  take(): number | undefined {
    const member = this.#members.find((member) => !this.#taken.has(member) && member < MEMBER_NUMBERS);
    if (member !== undefined) this.#taken.add(member);
    return member;
  }

  free(member: number): void {
    if (this.#taken.delete(member)) this.#members[member % this.#capacity] += this.#capacity;
  }
}
