import type { Kernel, PortId, WaitOptions } from "../../../kernel/mod.ts";
import { encode } from "./codec.ts";
import { cannotCall, decodeReply, RESERVED_METHODS } from "./protocol.ts";

type Methods<Handlers> = {
  readonly [Name in keyof Handlers & string as Handlers[Name] extends CallableFunction ? Name : never]:
    Handlers[Name] extends (...args: infer Args) => infer Result ? (...args: Args) => Promise<Awaited<Result>> : never;
};

/** A service's handlers as async methods. `client({ timeout, signal })` is a client whose calls have those options. */
export type Client<Handlers> = Methods<Handlers> & ((options: WaitOptions) => Client<Handlers>);

/** Finds a service, and waits for it as `locate` does. A client holds nothing, so it needs no closing. */
export async function connect<Handlers>(
  kernel: Kernel,
  name: string,
  options?: WaitOptions,
): Promise<Client<Handlers>> {
  return createClient(kernel, name, await kernel.locate(name, options), undefined) as Client<Handlers>;
}

function createClient(kernel: Kernel, service: string, port: PortId, options: WaitOptions | undefined): unknown {
  const createMethod = (method: string) => (...args: unknown[]): Promise<unknown> => {
    try {
      return kernel.call(port, encode([method, ...args]), options).then(decodeReply);
    } catch (cause) {
      const reason = `its arguments cannot be sent: ${(cause as Error)?.message}`;
      return Promise.reject(new TypeError(cannotCall(service, method, reason), { cause }));
    }
  };
  const methods = new Map<string, unknown>();
  return new Proxy((callOptions: WaitOptions) => createClient(kernel, service, port, callOptions), {
    get(_, key): unknown {
      if (typeof key === "symbol") return key === Symbol.toPrimitive ? () => `[service ${service}]` : undefined;
      let method = methods.get(key);
      if (method === undefined && !RESERVED_METHODS.includes(key)) methods.set(key, method = createMethod(key));
      return method;
    },
  });
}
