// What the kernel offers its servers, and the multicast calls that it leaves to them.
import type { Message, Payload, Port, PortId, WaitOptions } from "../api.ts";
import { type Lifecycle, Milestone } from "../lifecycle.ts";
import type { Batch } from "../packets/run.ts";
import { BODY_BYTES_MAX, Kind } from "../packets/system_header.ts";
import type { Parts } from "../parts.ts";
import { PortHandle } from "../ports/port.ts";
import type { PortIds } from "../ports/port_ids.ts";
import { ReceivedMessage } from "../receive/message.ts";
import { checkOptions, payloadBytes } from "../support/arguments.ts";
import { Role } from "../support/wait.ts";
import { Service } from "./codec.ts";
import { NameSpace } from "./name_protocol.ts";

export class System {
  readonly nodeId: number;
  readonly nodeCount: number;
  readonly member: number;
  readonly isOpenMachine: boolean;
  readonly ids: PortIds;
  /** The same number on nodes that share memory, and on no others. */
  readonly host: number;
  readonly #parts: Parts;
  readonly #lifecycle: Lifecycle;

  constructor(parts: Parts, lifecycle: Lifecycle) {
    ({ nodeId: this.nodeId, nodeCount: this.nodeCount, member: this.member, ids: this.ids } = parts.core);
    this.isOpenMachine = parts.core.isOpenMachine;
    this.host = parts.ccp.host ?? this.nodeId;
    this.#parts = parts;
    this.#lifecycle = lifecycle;
  }

  // For a server. These have no limits of their own, and go on working after `close`.

  createPort(): Port {
    return new PortHandle(this.#parts, this.#parts.portManager.create(Role.System));
  }

  /** A receive that makes no promise, and so lets nothing else run. */
  takeIfQueued(port: Port, lengthMax = Infinity): Message | undefined {
    return this.#parts.blockReceive.takeIfQueued(PortHandle.mailboxOf("receive", port, this.#parts.core), lengthMax);
  }

  /** Completes the `syncSend` of a message that a server's port has received. */
  acknowledge(message: Message): void {
    ReceivedMessage.acknowledge(message);
  }

  /**
   * Sends "multicast" messages that appear to come from their origins. Returns nothing if they have left already.
   * With `isLent`, their bytes are not needed after this call.
   */
  forward(to: PortId, batch: Required<Batch>, isLent: boolean): Promise<unknown> | undefined {
    try {
      return this.#parts.batches.forward(to, batch, isLent);
    } catch (error) {
      return this.#parts.core.pacer.rejected(error);
    }
  }

  /** Gives a long multicast to a port of this node, and resolves when it is taken. Throws if the port is dead. */
  deposit(to: PortId, origin: number, bytes: Uint8Array): Promise<void> | undefined {
    return this.#parts.sends.deposit(to, origin, bytes);
  }

  /** Puts a "control" message behind all that this node has sent to the port. */
  signal(to: PortId): Promise<void> {
    return this.#parts.sends.post("signal", Role.System, to, Kind.Control, 0, "");
  }

  /** Resolves once all that has been sent would survive this process's exit. */
  flush(): Promise<void> {
    return this.#lifecycle.flush();
  }

  watch(port: PortId, signal: AbortSignal): Promise<unknown> {
    return this.slowCall(() => this.#parts.watches.watch(port, Role.System, { signal }));
  }

  /** Resolves with false if the member is down, or has not answered in time. */
  ping(member: number, timeout?: number): Promise<boolean> {
    return this.#lifecycle.ask(member, Milestone.Alive, { timeout });
  }

  /** A call from one multicast server to another. */
  askServer(member: number, numbers: number[], signal?: AbortSignal): Promise<unknown> {
    const procedure = { description: "multicast", role: Role.System, member, service: Service.Multicast, numbers };
    return this.slowCall(() => this.#parts.rpc.call(procedure, { signal }));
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
    return this.#parts.sends.ask(call, Role.LastingSend, to, Kind.Sync, data, options);
  }

  /**
   * The same to a server of this node. If the message is short and the server is waiting with nothing ahead of it,
   * `take` is lent the bytes in the caller's thread, and no message is sent.
   */
  submitLocally(
    call: string,
    port: Port,
    data: Payload,
    options: WaitOptions | undefined,
    take: (bytes: Uint8Array) => void,
  ): Promise<void> {
    const { core, sends, flowTable } = this.#parts;
    try {
      const bytes = payloadBytes(call, data);
      checkOptions(call, options);
      core.checkOpen(call, Role.LastingSend);
      const isNext = sends.isClear(flowTable.to(call, port.id)) &&
        PortHandle.mailboxOf(call, port, core).posted.size > 0;
      if (!isNext || bytes.length > BODY_BYTES_MAX) return this.submit(call, port.id, bytes, options);
      take(bytes);
      return core.pacer.done();
    } catch (error) {
      return core.pacer.rejected(error);
    }
  }

  askMulticast(
    description: string,
    member: number,
    numbers: number[],
    options?: WaitOptions,
    mayWait = false,
  ): Promise<number[]> {
    const procedure = { description, role: Role.Request, member, service: Service.Multicast, numbers, mayWait };
    return this.#parts.rpc.call(procedure, options);
  }

  nameGroup(call: string, port: Port, name: string, options: WaitOptions | undefined): Promise<void> {
    const { nameClient, core } = this.#parts;
    return nameClient.claim(call, PortHandle.liveMailboxOf(call, port, core), NameSpace.Groups, name, options);
  }

  locateGroup(call: string, name: string, options: WaitOptions | undefined): Promise<PortId> {
    return this.#parts.nameClient.locate(call, NameSpace.Groups, name, options);
  }

  /** The options for the next step of a call that began at the time this was called. */
  deadline(options: WaitOptions | undefined): () => WaitOptions | undefined {
    return this.#parts.core.deadline(options);
  }
}
