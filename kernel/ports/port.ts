// The Port and PortGroup that a program holds.
import type { Message, Port, PortGroup, PortId, ReceiveOptions, Receiver, WaitOptions } from "../api.ts";
import { show } from "../support/arguments.ts";
import type { Core } from "../core.ts";
import type { DmaReceiver } from "../dma/mwait_dma.ts";
import { ParasError } from "../errors.ts";
import { type Mailbox, MailboxGroup } from "./mailbox.ts";
import { NameSpace } from "../rpc/name_protocol.ts";
import type { Names } from "../rpc/name_client.ts";
import type { PortManager } from "./port_manager.ts";
import type { Puller } from "../receive/offers.ts";
import type { Receives } from "../receive/block_receive.ts";
import { Role } from "../support/wait.ts";

/** The parts of the kernel that ports call. */
export interface PortServices {
  readonly core: Core;
  readonly manager: PortManager;
  readonly receives: Receives;
  readonly puller: Puller;
  readonly dma: DmaReceiver;
  readonly names: Names;
}

function iterate(receiver: Receiver): AsyncIterator<Message> {
  const more = (value: Message): IteratorResult<Message> => ({ value, done: false });
  const end = (error: unknown): IteratorResult<Message> => {
    if (error instanceof ParasError && (error.code === "port-dead" || error.code === "closed")) {
      return { value: undefined, done: true };
    }
    throw error;
  };
  return { next: () => receiver.blockReceive().then(more, end) };
}

export class PortHandle implements Port {
  readonly id: PortId;
  readonly #services: PortServices;
  readonly #mailbox: Mailbox;

  constructor(services: PortServices, mailbox: Mailbox) {
    this.id = mailbox.id;
    this.#services = services;
    this.#mailbox = mailbox;
  }

  /** Throws unless `port` is a port of this kernel. */
  static mailboxOf(call: string, port: Port, core: Core): Mailbox {
    if (!(port instanceof PortHandle)) throw new TypeError(`Cannot ${call}: expected a port, not ${show(port)}`);
    if (port.#services.core !== core) throw new TypeError(`Cannot ${call}: port ${port.id} belongs to another node`);
    return port.#mailbox;
  }

  /** As `mailboxOf`, and throws if the port has been deleted. */
  static liveMailboxOf(call: string, port: Port, core: Core): Mailbox {
    PortHandle.mailboxOf(call, port, core);
    return (port as PortHandle).#live(call);
  }

  blockReceive(options?: ReceiveOptions): Promise<Message> {
    try {
      const mailbox = this.#live("blockReceive");
      return this.#services.receives.blockReceive(mailbox, mailbox.owner.role, options);
    } catch (error) {
      return this.#services.core.pacer.rejected(error);
    }
  }

  async receiveBatch(handle: (message: Message) => void, options?: WaitOptions): Promise<number> {
    handle(await this.blockReceive(options));
    return 1;
  }

  poll(): number {
    return this.#services.receives.poll(this.#mailbox);
  }

  mwaitDma(into: ArrayBufferView, options?: WaitOptions): Promise<{ from: number; length: number }> {
    try {
      return this.#services.dma.wait(this.#live("mwaitDma"), into, options);
    } catch (error) {
      return this.#services.core.pacer.rejected(error);
    }
  }

  name(name: string, options?: WaitOptions): Promise<void> {
    const { core, names } = this.#services;
    return core.slowCall(() => names.claim("name port", this.#live("name port"), NameSpace.Ports, name, options));
  }

  unname(name: string, options?: WaitOptions): Promise<void> {
    const { core, names } = this.#services;
    return core.slowCall(() => names.release(this.#live("unname port"), name, options));
  }

  delete(): void {
    this.#services.manager.delete(this.#mailbox);
  }

  [Symbol.dispose](): void {
    this.delete();
  }

  [Symbol.asyncIterator](): AsyncIterator<Message> {
    return iterate(this);
  }

  #live(call: string): Mailbox {
    const mailbox = this.#mailbox;
    if (!mailbox.deleted) return mailbox;
    this.#services.core.checkOpen(call, mailbox.owner.role);
    throw new ParasError("port-dead", `Cannot ${call}: ${mailbox.describe()} has been deleted`);
  }
}

export class PortGroupHandle implements PortGroup {
  readonly #services: PortServices;
  readonly #group = new MailboxGroup();

  constructor(services: PortServices) {
    this.#services = services;
  }

  add(port: Port): void {
    const { core, receives, puller } = this.#services;
    const call = "add a port to a group";
    const mailbox = PortHandle.liveMailboxOf(call, port, core);
    this.#live(call).add(mailbox);
    receives.flush(mailbox);
    puller.serve(this.#group);
  }

  remove(port: Port): void {
    this.#group.remove(PortHandle.mailboxOf("remove a port from a group", port, this.#services.core));
  }

  blockReceive(options?: ReceiveOptions): Promise<Message> {
    try {
      return this.#services.receives.blockReceive(this.#live("blockReceive"), Role.Receive, options);
    } catch (error) {
      return this.#services.core.pacer.rejected(error);
    }
  }

  async receiveBatch(handle: (message: Message) => void, options?: WaitOptions): Promise<number> {
    handle(await this.blockReceive(options));
    return 1;
  }

  poll(): number {
    return this.#services.receives.poll(this.#group);
  }

  delete(): void {
    this.#services.manager.deleteGroup(this.#group);
  }

  [Symbol.dispose](): void {
    this.delete();
  }

  [Symbol.asyncIterator](): AsyncIterator<Message> {
    return iterate(this);
  }

  #live(call: string): MailboxGroup {
    this.#services.core.checkOpen(call, Role.Receive);
    if (this.#group.deleted) throw new ParasError("port-dead", `Cannot ${call}: the port group has been deleted`);
    return this.#group;
  }
}
