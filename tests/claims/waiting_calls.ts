// Every call that can wait, for the claims about how waits end.
import type { Kernel, MulticastGroup, PortId, WaitOptions } from "../../kernel/mod.ts";
import { HELD_BYTES, pattern } from "../harness/checks.ts";

export type Calls = Record<string, (options?: WaitOptions) => Promise<unknown>>;

/** Started in this order, these wait for as long as nobody receives: the first is held, and the rest are behind it. */
export function sendsTo(kernel: Kernel, to: PortId): Calls {
  return {
    asyncSend: (options) => kernel.asyncSend(to, pattern(HELD_BYTES), options),
    asyncSendBatch: (options) => kernel.asyncSendBatch(to, ["a", "b"], options),
    csend: (options) => kernel.csend(to, 0, options),
    syncSend: (options) => kernel.syncSend(to, "", options),
    call: (options) => kernel.call(to, "", options),
    msendDma: (options) => kernel.msendDma(to, pattern(8), options),
  };
}

export function receivesOn(kernel: Kernel): Calls {
  const port = kernel.createPort();
  return {
    blockReceive: (options) => port.blockReceive(options),
    "a group's blockReceive": (options) => kernel.createPortGroup([port]).blockReceive(options),
    receiveBatch: (options) => port.receiveBatch(() => {}, options),
    mwaitDma: (options) => port.mwaitDma(new Uint8Array(8), options),
  };
}

/** These wait for node 0. */
export function nameCalls(kernel: Kernel): Calls {
  const port = kernel.createPort();
  return {
    name: (options) => port.name("wanted", options),
    unname: (options) => port.unname("wanted", options),
    locate: (options) => kernel.locate("nobody", options),
    nodes: (options) => kernel.nodes(options),
    createMulticast: (options) => kernel.createMulticast("wanted", options),
    openMulticast: (options) => kernel.openMulticast("nobody", options),
  };
}

/** These wait for the group's root. */
export function groupCalls(kernel: Kernel, group: MulticastGroup): Calls {
  const port = kernel.createPort();
  return {
    join: (options) => group.join(port, options),
    leave: (options) => group.leave(port, options),
    members: (options) => group.members(options),
    send: (options) => group.send("", options),
  };
}

/** Starts them all in order, and checks how each ends. */
export async function checkEach(
  calls: Calls,
  options: WaitOptions | undefined,
  check: (call: Promise<unknown>, name: string) => Promise<unknown>,
): Promise<void> {
  await Promise.all(
    Object.entries(calls).map(([name, call]) =>
      check(call(options), name).catch((error) => Promise.reject(new Error(`In ${name}`, { cause: error })))
    ),
  );
}
