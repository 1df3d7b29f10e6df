import { setImmediate } from "node:timers/promises";
import {
  type Kernel,
  type Message,
  ParasError,
  type Payload,
  type Port,
  type WaitOptions,
} from "../../../kernel/mod.ts";
import { decode } from "./codec.ts";
import { cannotCall, encodeRefusal, encodeResult, encodeThrown, RESERVED_METHODS } from "./protocol.ts";

const DEFAULT_CONCURRENCY = 64;

/** `timeout` and `signal` bound the wait for the name, not the life of the service. */
export interface ServeOptions extends WaitOptions {
  /** How many calls may run at once; 64 by default. The others wait their turn, and hold their callers back. */
  concurrency?: number;
}

/** A running service. `await using` closes it. */
export interface Service extends AsyncDisposable {
  /** Resolves when the service has ended, by `close` or with its kernel. */
  readonly closed: Promise<void>;
  /**
   * Refuses new calls, finishes those that run, and frees the name. A timeout or an abort abandons them and rejects.
   * A handler may call this, but must not wait for it.
   */
  close(options?: WaitOptions): Promise<void>;
}

type Handler = (...args: unknown[]) => unknown;

/** Answers calls to the own functions of `handlers`, on a port of that name. Resolves once clients can connect. */
export async function serve(kernel: Kernel, name: string, handlers: object, options?: ServeOptions): Promise<Service> {
  const action = `serve ${JSON.stringify(name)}`;
  const table = tabulate(action, handlers);
  const concurrency = options?.concurrency ?? DEFAULT_CONCURRENCY;
  if (!Number.isInteger(concurrency) || concurrency < 1) {
    throw new RangeError(`Cannot ${action}: concurrency must be a whole number from 1, not ${concurrency}`);
  }
  const port = kernel.createPort();
  try {
    await port.name(name, options);
  } catch (error) {
    port.delete();
    throw error;
  }
  return new Server(kernel, name, port, table, concurrency);
}

function tabulate(action: string, handlers: object): Map<string, Handler> {
  // The methods of a class are inherited, so its type would promise calls that are refused.
  if (
    typeof handlers !== "object" || !handlers || ![Object.prototype, null].includes(Object.getPrototypeOf(handlers))
  ) {
    throw new TypeError(`Cannot ${action}: the handlers must be a plain object of functions`);
  }
  const table = new Map<string, Handler>();
  for (const [method, handler] of Object.entries(handlers)) {
    if (typeof handler !== "function") continue;
    if (RESERVED_METHODS.includes(method)) throw new TypeError(`Cannot ${action}: no handler may be named "${method}"`);
    table.set(method, handler.bind(handlers));
  }
  return table;
}

class Server implements Service {
  readonly closed: Promise<void>;
  readonly #kernel: Kernel;
  readonly #name: string;
  readonly #port: Port;
  readonly #handlers: Map<string, Handler>;
  #running = 0;
  #isClosing = false;
  #onRoom: (() => void) | undefined;

  constructor(kernel: Kernel, name: string, port: Port, handlers: Map<string, Handler>, concurrency: number) {
    this.#kernel = kernel;
    this.#name = name;
    this.#port = port;
    this.#handlers = handlers;
    this.closed = this.#gone();
    this.#receive(concurrency).catch(ignoreEnd);
  }

  async close(options?: WaitOptions): Promise<void> {
    this.#isClosing = true;
    if (this.#running === 0) this.#port.delete();
    try {
      await this.#gone(options);
    } finally {
      this.#port.delete();
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #gone(options?: WaitOptions): Promise<void> {
    await this.#kernel.watch(this.#port.id, options).catch(ignoreEnd);
  }

  /** Calls beyond the bound stay in the port, where the kernel's flow control deals with them. */
  async #receive(concurrency: number): Promise<void> {
    // A call may be waiting already, and its handler may use the result of `serve`.
    await setImmediate();
    for (;;) {
      const message = await this.#port.blockReceive();
      if (message.kind === "call") this.#answer(message);
      if (this.#running === concurrency) await new Promise<void>((resolve) => this.#onRoom = resolve);
    }
  }

  async #answer(message: Message): Promise<void> {
    this.#running++;
    try {
      const reply = this.#run(message.data);
      await message.reply(reply instanceof Promise ? await reply : reply);
    } catch (error) {
      // The caller must hear something. If this fails too, the kernel has closed, and it hears that.
      const refusal = error instanceof ParasError ? encodeRefusal(error.code, error.message) : encodeThrown(error);
      await message.reply(refusal).catch(() => {});
    }
    if (--this.#running === 0 && this.#isClosing) this.#port.delete();
    this.#onRoom?.();
    this.#onRoom = undefined;
  }

  /** Makes no promise for a handler that makes none. */
  #run(bytes: Uint8Array): Payload | Promise<Payload> {
    const request = this.#parse(bytes);
    const method = request.shift() as string;
    const handler = this.#handlers.get(method);
    if (this.#isClosing) throw new ParasError("port-dead", cannotCall(this.#name, method, "the service is closing"));
    if (!handler) throw new ParasError("not-found", cannotCall(this.#name, method, "it has no such handler"));
    try {
      const result = handler(...request);
      if (typeof (result as PromiseLike<unknown>)?.then !== "function") return this.#encode(method, result);
      return Promise.resolve(result).then((value) => this.#encode(method, value), encodeThrown);
    } catch (error) {
      return encodeThrown(error);
    }
  }

  #parse(bytes: Uint8Array): unknown[] {
    try {
      const request = decode(bytes);
      if (typeof request[0] === "string") return request;
    } catch {
      // Refused below, like a list with no method.
    }
    throw new TypeError(`Cannot call service ${JSON.stringify(this.#name)}: the request is malformed`);
  }

  #encode(method: string, result: unknown): Payload {
    try {
      return encodeResult(result);
    } catch (error) {
      const reason = `its result cannot be sent: ${(error as Error)?.message}`;
      return encodeThrown(new TypeError(cannotCall(this.#name, method, reason)));
    }
  }
}

function ignoreEnd(error: unknown): void {
  if (!(error instanceof ParasError && (error.code === "port-dead" || error.code === "closed"))) throw error;
}
