import { type Kernel, ParasError, type WaitOptions } from "../../../kernel/mod.ts";
import { type CallOptions, Connection } from "./connection.ts";
import type { Client } from "./types.ts";
import { Endpoint } from "./wire/endpoint.ts";
import { BACKGROUND, endpointName, ignoreEnd, NO_VALUE, Op, RESERVED_METHODS } from "./wire/protocol.ts";

export type Method = (...args: unknown[]) => Promise<unknown>;

/** Finds a service, and waits for it as `locate` does. A client holds nothing, so it needs no closing. */
export async function connect<Handlers>(
  kernel: Kernel,
  name: string,
  options?: WaitOptions,
): Promise<Client<Handlers>> {
  const port = await kernel.locate(name, options);
  const serverEndpoint = await kernel.locate(endpointName(port), { ...options, timeout: 0 }).catch((error) => {
    // The service has just ended, as its first call will say.
    if (error instanceof ParasError && error.code === "not-found") return port;
    throw error;
  });
  const connection = new Connection(endpointOf(kernel), name, port, serverEndpoint);
  return createClient(`service ${name}`, (method, options) => connection.method(method, options));
}

/** An object that has every method, and that gives another like it when it is called with options. */
export function createClient<Handlers>(
  description: string,
  createMethod: (name: string, options: CallOptions | undefined) => Method,
  options?: CallOptions,
): Client<Handlers> {
  const methods = new Map<string, Method>();
  return new Proxy((options: CallOptions) => createClient(description, createMethod, options), {
    get(_, key): unknown {
      if (typeof key === "symbol") return key === Symbol.toPrimitive ? () => `[${description}]` : undefined;
      let method = methods.get(key);
      if (method === undefined && !RESERVED_METHODS.includes(key)) {
        methods.set(key, method = createMethod(key, options));
      }
      return method;
    },
  }) as Client<Handlers>;
}

const endpoints = new WeakMap<Kernel, Endpoint>();

/** All the clients of a node share one endpoint, which lasts as long as the node. */
function endpointOf(kernel: Kernel): Endpoint {
  const known = endpoints.get(kernel);
  if (known !== undefined) return known;
  const port = kernel.createPort();
  const endpoint = new Endpoint(kernel, port.id);
  endpoints.set(kernel, endpoint);
  const listen = async (): Promise<void> => {
    for (;;) {
      const question = endpoint.take(await port.blockReceive(BACKGROUND));
      if (question?.op !== Op.Flush) continue;
      endpoint.notify(question.subject as number, Op.Ping, 0).then(() => endpoint.answers.send(question, NO_VALUE));
    }
  };
  listen().catch(ignoreEnd);
  return endpoint;
}
