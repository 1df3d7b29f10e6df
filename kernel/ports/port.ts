// The Port and PortGroup that a program holds.
import type { Message, Port, PortGroup, PortId, ReceiveOptions, Receiver, WaitOptions } from "../api.ts";
import type { Core } from "../core.ts";
import type { MwaitDma } from "../dma/mwait_dma.ts";
import { ParasError } from "../errors.ts";
import type { BlockReceive } from "../receive/block_receive.ts";
import type { Offers } from "../receive/offers.ts";
import type { PortQueue } from "../receive/port_queue.ts";
import type { NameClient } from "../rpc/name_client.ts";
import { NameSpace } from "../rpc/name_protocol.ts";
import { show } from "../support/arguments.ts";
import type { Mailbox, Source } from "./mailbox.ts";
import { MailboxGroup } from "./port_group.ts";
import type { PortManager } from "./port_manager.ts";

/** The parts of the kernel that ports call. */
export interface PortServices {
  readonly core: Core;
  readonly portManager: PortManager;
  readonly blockReceive: BlockReceive;
  readonly portQueue: PortQueue;
  readonly offers: Offers;
  readonly mwaitDma: MwaitDma;
  readonly nameClient: NameClient;
}

/** What ports and port groups have in common. */
abstract class ReceiverHandle implements Receiver {
  readonly #core: Core;
  readonly #receiving: BlockReceive;
  readonly #source: Source;

  constructor({ core, blockReceive }: PortServices, source: Source) {
    this.#core = core;
    this.#receiving = blockReceive;
    this.#source = source;
  }

  blockReceive(options?: ReceiveOptions): Promise<Message> {
    try {
      return this.#receiving.one(live("blockReceive", this.#source, this.#core), options);
    } catch (error) {
      return this.#core.pacer.rejected(error);
    }
  }

  receiveBatch(handle: (message: Message) => void, options?: WaitOptions & { max?: number }): Promise<number> {
    try {
      return this.#receiving.batch(live("receiveBatch", this.#source, this.#core), handle, options);
    } catch (error) {
      return this.#core.pacer.rejected(error);
    }
  }

  poll(): number {
    return this.#receiving.poll(this.#source);
  }

  abstract delete(): void;

  [Symbol.dispose](): void {
    this.delete();
  }

  [Symbol.asyncIterator](): AsyncIterator<Message> {
    return { next: () => this.blockReceive().then(more, end) };
  }
}

function more(value: Message): IteratorResult<Message> {
  return { value, done: false };
}

function end(error: unknown): IteratorResult<Message> {
  if (error instanceof ParasError && (error.code === "port-dead" || error.code === "closed")) {
    return { value: undefined, done: true };
  }
  throw error;
}

function live<S extends Source>(call: string, source: S, core: Core): S {
  if (core.mayServe(source)) return source;
  core.checkOpen(call, source.role);
  const what = source instanceof MailboxGroup ? "the port group" : source.describe();
  throw new ParasError("port-dead", `Cannot ${call}: ${what} has been deleted`);
}

export class PortHandle extends ReceiverHandle implements Port {
  readonly id: PortId;
  readonly #services: PortServices;
  readonly #mailbox: Mailbox;

  constructor(services: PortServices, mailbox: Mailbox) {
    super(services, mailbox);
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
    return live(call, PortHandle.mailboxOf(call, port, core), core);
  }

  mwaitDma(into: ArrayBufferView, options?: WaitOptions): Promise<{ from: number; length: number }> {
    const { core, mwaitDma } = this.#services;
    try {
      return mwaitDma.wait(live("mwaitDma", this.#mailbox, core), into, options);
    } catch (error) {
      return core.pacer.rejected(error);
    }
  }

  name(name: string, options?: WaitOptions): Promise<void> {
    const { core, nameClient } = this.#services, call = "name port";
    return core.slowCall(() => nameClient.claim(call, live(call, this.#mailbox, core), NameSpace.Ports, name, options));
  }

  unname(name: string, options?: WaitOptions): Promise<void> {
    const { core, nameClient } = this.#services;
    return core.slowCall(() => nameClient.release(live("unname port", this.#mailbox, core), name, options));
  }

  delete(): void {
    this.#services.portManager.delete(this.#mailbox);
  }
}

export class PortGroupHandle extends ReceiverHandle implements PortGroup {
  readonly #services: PortServices;
  readonly #group: MailboxGroup;

  constructor(services: PortServices, group: MailboxGroup = new MailboxGroup()) {
    super(services, group);
    this.#services = services;
    this.#group = group;
  }

  add(port: Port): void {
    const { core, portQueue, offers } = this.#services;
    const call = "add a port to a group";
    const mailbox = PortHandle.liveMailboxOf(call, port, core);
    live(call, this.#group, core).add(mailbox);
    portQueue.flush(mailbox);
    offers.serve(this.#group);
  }

  remove(port: Port): void {
    this.#group.remove(PortHandle.mailboxOf("remove a port from a group", port, this.#services.core));
  }

  delete(): void {
    this.#services.portManager.deleteGroup(this.#group);
  }
}
