import {
  type MulticastGroup,
  ParasError,
  type Payload,
  type Port,
  type PortId,
  type System,
  type WaitOptions,
} from "../kernel/mod.ts";
import { GroupOperation } from "./protocol.ts";

/** Hands a message to a group's root. */
export type Submit = (data: Payload, options: WaitOptions | undefined) => Promise<void>;

/** A program's handle on a group, on any node. */
export class GroupHandle implements MulticastGroup {
  readonly id: PortId;
  readonly #system: System;
  readonly #submit: Submit;
  /** A member number. */
  readonly #root: number;
  readonly #quotedName: string;

  constructor(system: System, id: PortId, name: string, submit: Submit) {
    this.id = id;
    this.#system = system;
    this.#submit = submit;
    this.#root = system.ids.memberOf(id);
    this.#quotedName = JSON.stringify(name);
  }

  join(port: Port, options?: WaitOptions): Promise<void> {
    return this.#system.slowCall(async () => {
      this.#system.checkPort("join a group", port, true);
      await this.#ask("join", [GroupOperation.Join, this.id, port.id, this.#system.host], options);
    });
  }

  leave(port: Port, options?: WaitOptions): Promise<void> {
    return this.#system.slowCall(async () => {
      this.#system.checkPort("leave a group", port, false);
      await this.#ask("leave", [GroupOperation.Leave, this.id, port.id], options);
    });
  }

  members(options?: WaitOptions): Promise<PortId[]> {
    return this.#system.slowCall(() => this.#ask("list the members of", [GroupOperation.Members, this.id], options));
  }

  send(data: Payload, options?: WaitOptions): Promise<void> {
    return this.#submit(data, options);
  }

  delete(options?: WaitOptions): Promise<void> {
    return this.#system.slowCall(async () => {
      if (this.#system.member !== this.#root) {
        throw new ParasError(
          "denied",
          `Cannot delete group ${this.#quotedName}: only its root, node ${this.#system.ids.nodeOf(this.id)}, may`,
        );
      }
      await this.#ask("delete", [GroupOperation.Delete, this.id], options);
    });
  }

  #ask(verb: string, numbers: number[], options: WaitOptions | undefined): Promise<number[]> {
    const mayWait = numbers[0] === GroupOperation.Delete;
    return this.#system.askMulticast(`${verb} group ${this.#quotedName}`, this.#root, numbers, options, mayWait);
  }
}
