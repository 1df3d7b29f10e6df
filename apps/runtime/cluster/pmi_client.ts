import type { Socket } from "node:net";
import type { ParasError } from "../../../kernel/mod.ts";
import { bootFailed, quote } from "./errors.ts";
import { encodeRequest, type Fields, ReplyDecoder } from "./pmi_wire.ts";

/**
 * One rank's connection to its launcher: a key-value store that the job shares, and a barrier. Make one call at a time.
 * It keeps the process alive only while a call waits. After any failure, every call rejects with that failure.
 */
export class PmiClient {
  readonly #socket: Socket;
  readonly #decoder = new ReplyDecoder();
  #awaited: PromiseWithResolvers<Fields> | undefined;
  #failure: { reason: unknown } | undefined;
  #store = "";

  constructor(socket: Socket) {
    this.#socket = socket;
    socket.on("data", (chunk: Uint8Array) => this.#take(chunk));
    socket.on("error", (error) => this.#break(error.message));
    socket.on("end", () => this.#break("it closed the connection"));
    socket.unref();
  }

  get isOpen(): boolean {
    return this.#socket.writable;
  }

  async init(): Promise<void> {
    await this.#require("init", { pmi_version: 1, pmi_subversion: 1 }, "response_to_init");
    const store = (await this.#require("get_my_kvsname", {}, "my_kvsname")).get("kvsname");
    if (!store) throw this.#break("it did not name the job");
    this.#store = store;
  }

  /** The others can get it after the next barrier. Neither text may hold white space or "=". */
  async put(key: string, value: string): Promise<void> {
    await this.#require("put", { kvsname: this.#store, key, value }, "put_result");
  }

  async get(key: string): Promise<string | undefined> {
    const reply = await this.#ask("get", { kvsname: this.#store, key }, "get_result");
    return succeeded(reply) ? reply.get("value") : undefined;
  }

  async barrier(): Promise<void> {
    await this.#require("barrier_in", {}, "barrier_out");
  }

  /** Tells the launcher that this rank may exit. Wait for it: mpiexec fails the job if it cannot write its answer. */
  async finalize(): Promise<void> {
    await this.#require("finalize", {}, "finalize_ack");
    this.#socket.destroy();
  }

  /**
   * Makes sure that the job ends with this process, which is exiting. MPICH's mpiexec, known by how it names a job, sees
   * to that unasked; if it is asked, it may quit before it has printed the rank's last words.
   */
  abort(exitCode: number): void {
    if (this.#store.startsWith("kvs_")) return;
    this.#socket.write(encodeRequest("abort", { exitcode: exitCode }));
  }

  /** Leaves the socket open, or mpiexec would kill this process before it could say what went wrong. */
  fail(reason: unknown): void {
    this.#failure ??= { reason };
    this.#awaited?.reject(this.#failure.reason);
    this.#socket.pause().unref();
  }

  async #require(command: string, fields: Record<string, string | number>, answer: string): Promise<Fields> {
    const reply = await this.#ask(command, fields, answer);
    if (succeeded(reply)) return reply;
    throw this.#break(`it refused ${command}: ${quote(reply.get("msg") ?? `rc=${reply.get("rc")}`)}`);
  }

  async #ask(command: string, fields: Record<string, string | number>, answer: string): Promise<Fields> {
    if (this.#failure !== undefined) throw this.#failure.reason;
    const { promise } = this.#awaited = Promise.withResolvers<Fields>();
    this.#socket.ref().write(encodeRequest(command, fields));
    const reply = await promise;
    this.#socket.unref();
    if (reply.get("cmd") === answer) return reply;
    throw this.#break(`it answered ${command} with ${quote(reply.get("cmd")!)}`);
  }

  #take(chunk: Uint8Array): void {
    try {
      for (const reply of this.#decoder.decode(chunk)) {
        if (this.#awaited === undefined) return void this.#break(`it sent ${quote(reply.get("cmd")!)} unasked`);
        this.#awaited.resolve(reply);
        this.#awaited = undefined;
      }
    } catch (error) {
      this.#break((error as SyntaxError).message);
    }
  }

  #break(cause: string): ParasError {
    const error = bootFailed(`Cannot talk to the launcher over PMI: ${cause}`);
    this.fail(error);
    return error;
  }
}

/** mpiexec leaves `rc` out of some replies. */
function succeeded(reply: Fields): boolean {
  return (reply.get("rc") ?? "0") === "0";
}
