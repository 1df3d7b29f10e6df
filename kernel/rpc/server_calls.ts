import type { Message, Payload, Port, PortId, WaitOptions } from "../api.ts";
import { type Lifecycle, Milestone } from "../lifecycle.ts";
import { ReceivedMessage } from "../receive/message.ts";
import { NameSpace } from "./name_protocol.ts";
import { RESOLVED } from "../threads/pacer.ts";
import type { Parts } from "../parts.ts";
import { PortHandle } from "../ports/port.ts";
import type { PortIds } from "../ports/port_ids.ts";
import { Service } from "./codec.ts";
import { Kind } from "../packets/system_header.ts";
import { Role } from "../support/wait.ts";

/** What the kernel offers its servers, and the multicast calls that it leaves to them. */
export class System {
  readonly nodeId: number;
  readonly nodeCount: number;
  readonly ids: PortIds;
  readonly #parts: Parts;
  readonly #lifecycle: Lifecycle;

  constructor(parts: Parts, lifecycle: Lifecycle) {
    this.nodeId = parts.core.nodeId;
    this.nodeCount = parts.core.nodeCount;
    this.ids = parts.core.ids;
    this.#parts = parts;
    this.#lifecycle = lifecycle;
  }

  // For a server. These have no limits of their own, and go on working after `close`.

  createPort(): Port {
    return this.#parts.createPort(Role.System);
  }

  /** A receive that makes no promise, and so lets nothing else run. */
  takeIfQueued(port: Port): Message | undefined {
    return this.#parts.receives.takeIfQueued(PortHandle.mailboxOf("receive", port, this.#parts.core));
  }

  /** Completes the `syncSend` of a message that a server's port has received. */
  acknowledge(message: Message): void {
    ReceivedMessage.acknowledge(message);
  }

  /** Sends a "multicast" message that appears to come from `origin`. Returns nothing if it has left already. */
  forward(to: PortId, origin: number, data: Uint8Array): Promise<void> | undefined {
    const sending = this.#parts.sender.post("multicast", Role.System, to, Kind.Multicast, origin, data);
    return sending === RESOLVED ? undefined : sending;
  }

  /** Puts a "control" message behind all that this node has sent to the port. */
  signal(to: PortId): Promise<void> {
    return this.#parts.sender.post("signal", Role.System, to, Kind.Control, 0, "");
  }

  watch(port: PortId, signal: AbortSignal): Promise<unknown> {
    return this.slowCall(() => this.#parts.watches.watch(port, Role.System, { signal }));
  }

  /** Resolves when the node has answered or is down. */
  async ping(node: number): Promise<void> {
    await this.#lifecycle.ask(node, Milestone.Alive);
  }

  // On behalf of the program. `call` is the name of its method, for errors.

  slowCall<T>(steps: () => Promise<T>): Promise<T> {
    return this.#parts.core.slowCall(steps);
  }

  /** Throws unless this is a port of this node, and, if asked, a live one. */
  checkPort(call: string, port: Port, mustBeLive: boolean): void {
    (mustBeLive ? PortHandle.liveMailboxOf : PortHandle.mailboxOf)(call, port, this.#parts.core);
  }

  /** A `syncSend` that `close` finishes. */
  submit(call: string, to: PortId, data: Payload, options: WaitOptions | undefined): Promise<void> {
    return this.#parts.sender.ask(call, Role.LastingSend, to, Kind.Sync, data, options);
  }

  askMulticast(description: string, node: number, numbers: number[], options?: WaitOptions): Promise<number[]> {
    return this.#parts.rpc.call(
      { description, role: Role.Request, node, service: Service.Multicast, numbers },
      options,
    );
  }

  nameGroup(call: string, port: Port, name: string, options: WaitOptions | undefined): Promise<void> {
    const { names, core } = this.#parts;
    return names.claim(call, PortHandle.liveMailboxOf(call, port, core), NameSpace.Groups, name, options);
  }

  locateGroup(call: string, name: string, options: WaitOptions | undefined): Promise<PortId> {
    return this.#parts.names.locate(call, NameSpace.Groups, name, options);
  }

  /** The options for the next step of a call that began at the time this was called. */
  deadline(options: WaitOptions | undefined): () => WaitOptions | undefined {
    return this.#parts.core.deadline(options);
  }
}
