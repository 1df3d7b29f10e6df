// Section 7.3: name, unname and locate, each a remote call to the NameServer.
import type { PortId, WaitOptions } from "../api.ts";
import { checkName, checkOptions } from "../support/arguments.ts";
import type { Core } from "../core.ts";
import { ParasError } from "../errors.ts";
import { LOCATE_TIMEOUT_MS } from "../limits.ts";
import type { Claims, Mailbox } from "../ports/mailbox.ts";
import { NAME_SERVER_NODE, NameOperation, NameSpace } from "./name_protocol.ts";
import type { Peers } from "../packets/peer_table.ts";
import type { Procedure, Rpc } from "./rpc.ts";
import { Service } from "./codec.ts";
import { Role } from "../support/wait.ts";

function procedure(description: string, role: Role, numbers: number[], text?: string): Procedure {
  return { description, role, node: NAME_SERVER_NODE, service: Service.Names, numbers, text };
}

/** `call` is the name of the user's method, for errors. */
export class Names {
  readonly #core: Core;
  readonly #peers: Peers;
  readonly #rpc: Rpc;

  constructor(core: Core, peers: Peers, rpc: Rpc) {
    this.#core = core;
    this.#peers = peers;
    this.#rpc = rpc;
  }

  async claim(call: string, mailbox: Mailbox, space: NameSpace, name: string, options?: WaitOptions): Promise<void> {
    const description = describe(call, name, options);
    const claims = mailbox.names ??= new Map<string, Claims>();
    const claim = claims.get(name) ?? { count: 0 };
    claims.set(name, claim);
    claim.count++;
    let holder: PortId | undefined;
    try {
      holder = await this.#ask(
        procedure(description, Role.Request, [NameOperation.Claim, space, mailbox.id], name),
        options,
      );
    } finally {
      // An `unname` in between has ended this claim, and what stands under the name now is a later one.
      const isCurrent = claims.get(name) === claim;
      if (holder !== mailbox.id && isCurrent && --claim.count === 0) {
        this.#dropClaim(mailbox, space, name, holder === undefined);
      }
    }
    if (holder === mailbox.id) return this.#label(holder, name);
    throw new ParasError(
      "name-taken",
      `Cannot ${description}: the name is held by node ${this.#core.ids.nodeOf(holder)}`,
    );
  }

  async release(mailbox: Mailbox, name: string, options?: WaitOptions): Promise<void> {
    const description = describe("unname port", name, options);
    const numbers = [NameOperation.Release, NameSpace.Ports, mailbox.id];
    const released = this.#rpc.call(procedure(description, Role.Request, numbers, name), options);
    mailbox.names?.delete(name);
    await released;
  }

  async locate(call: string, space: NameSpace, name: string, options?: WaitOptions): Promise<PortId> {
    const description = describe(call, name, options);
    const asksOnce = options?.timeout === 0;
    const timeout = asksOnce ? LOCATE_TIMEOUT_MS : options?.timeout ?? LOCATE_TIMEOUT_MS;
    const request = procedure(description, Role.Request, [NameOperation.Locate, space, asksOnce ? 0 : 1], name);
    try {
      const port = await this.#ask(request, { ...options, timeout });
      this.#label(port, name);
      return port;
    } catch (error) {
      const timedOut = error instanceof ParasError && error.code === "timeout" && error !== options?.signal?.reason;
      if (asksOnce || !timedOut) throw error;
      throw new ParasError("not-found", `Cannot ${description}: nothing took that name within ${timeout} ms`);
    }
  }

  /** Resolves when a deleted port's names are free, or the NameServer is gone. */
  async releaseAll(mailbox: Mailbox): Promise<void> {
    await this.#rpc.attempt(procedure("free a port's names", Role.System, [NameOperation.ReleasePort, mailbox.id]));
  }

  /** Makes a call that returns the holder of a name. This node may have seen the holder's node die before node 0 has. */
  async #ask(request: Procedure, options: WaitOptions | undefined): Promise<PortId> {
    const ids = this.#core.ids;
    const remaining = this.#core.deadline(options);
    const verified = new Set<number>();
    for (;;) {
      const [holder] = await this.#rpc.call(request, remaining());
      if (!ids.isValid(holder)) {
        throw new ParasError("denied", `Cannot ${request.description}: the answer is malformed`);
      }
      const node = ids.nodeOf(holder);
      if (!this.#peers.isDown(node) || verified.has(node)) return holder;
      await this.#rpc.call({ ...request, numbers: [NameOperation.Verify, node] }, remaining());
      verified.add(node);
    }
  }

  /** A claim that was given up may have been granted all the same, so it is taken back. */
  #dropClaim(mailbox: Mailbox, space: NameSpace, name: string, mayBeGranted: boolean): void {
    mailbox.names!.delete(name);
    if (!mayBeGranted || mailbox.deleted) return;
    this.#rpc.attempt(procedure("take back a name", Role.System, [NameOperation.Release, space, mailbox.id], name));
  }

  #label(port: PortId, name: string): void {
    this.#core.ids.label(port, name);
    this.#core.tracer?.named(port, name, this.#core.ids.nodeOf(port));
  }
}

/** Checks the arguments first. */
function describe(call: string, name: string, options: WaitOptions | undefined): string {
  checkName(call, name);
  checkOptions(call, options);
  return `${call} ${JSON.stringify(name)}`;
}
