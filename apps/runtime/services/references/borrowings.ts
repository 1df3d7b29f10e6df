// The handler's side of the arguments that go by reference.
import { ParasError, type PortId, WAITING_SENDS_MAX } from "../../../../kernel/mod.ts";
import type { Endpoint } from "../wire/endpoint.ts";
import {
  type Complaint,
  encodeChecked,
  failureIn,
  HEADER_VALUES,
  ignore,
  Kind,
  Op,
  Outcome,
} from "../wire/protocol.ts";
import { isStream } from "./kinds.ts";
import { StreamReader } from "./stream_reader.ts";

/** Well short of the kernel's limit, at which a callback that nobody awaits would be lost in silence. */
const OPEN_CALLBACKS_MAX = WAITING_SENDS_MAX / 2;

export class Borrowings {
  readonly #endpoint: Endpoint;
  readonly #caller: PortId;
  /** As in `store.take`. */
  readonly #call: string;
  /** By the index of the argument. */
  readonly #signals = new Map<number, AbortController>();
  readonly #readers = new Set<StreamReader>();
  /** Aborts the callbacks that are open when the call is given up. */
  readonly #givenUp = new AbortController();
  #openCallbacks = 0;
  #hasEnded = false;

  /** Replaces each stand-in among `args` by what the handler is to get. */
  constructor(endpoint: Endpoint, caller: PortId, call: string, kinds: string, args: unknown[]) {
    this.#endpoint = endpoint;
    this.#caller = caller;
    this.#call = call;
    for (let index = 0; index < args.length; index++) {
      const kind = kinds[index] as Kind;
      if (kind === Kind.Function) args[index] = this.#function(args[index]);
      else if (kind === Kind.Signal) args[index] = this.#signal(index, args[index]);
      else if (isStream(kind)) args[index] = this.#stream(args[index] as number).open(kind);
    }
  }

  /** Whether a reply could overtake a callback. */
  get hasOpenCallbacks(): boolean {
    return this.#openCallbacks > 0;
  }

  abortSignal(index: number, reason: unknown): void {
    this.#signals.get(index)?.abort(reason);
  }

  giveUp(reason: unknown): void {
    this.#givenUp.abort(reason);
    for (const reader of this.#readers) reader.abort(this.#givenUp.signal.reason);
    for (const controller of this.#signals.values()) controller.abort(this.#givenUp.signal.reason);
  }

  end(): void {
    this.#hasEnded = true;
    for (const reader of this.#readers) reader.abort(this.#hasEndedError("read the stream"));
  }

  #hasEndedError(action: string): ParasError {
    return new ParasError("port-dead", `Cannot ${action} of ${this.#call}: the call has ended`);
  }

  #signal(index: number, state: unknown): AbortSignal {
    const controller = new AbortController();
    this.#signals.set(index, controller);
    if (Array.isArray(state)) controller.abort(state[0]);
    return controller.signal;
  }

  #stream(number: number): StreamReader {
    const port = this.#caller;
    const reader = new StreamReader(this.#endpoint, {
      port,
      number,
      options: this.#endpoint.purposeOf(`read the stream of ${this.#call}`, port),
      onEnd: (stop) => {
        this.#readers.delete(reader);
        // Once the call is over, the caller stops its streams by itself.
        if (stop === undefined || this.#hasEnded || this.#givenUp.signal.aborted) return;
        this.#endpoint.notify(port, Op.Stop, number, [stop.reason]);
      },
    });
    this.#readers.add(reader);
    return reader;
  }

  #function(number: unknown): (...args: unknown[]) => Promise<unknown> {
    const endpoint = this.#endpoint;
    const call = `call back from ${this.#call}`;
    const options = { ...endpoint.purposeOf(call, this.#caller), signal: this.#givenUp.signal };
    const say: Complaint = (reason) => `Cannot ${call}: ${reason}`;
    const invoke = async (args: unknown[]): Promise<unknown> => {
      if (this.#hasEnded) throw this.#hasEndedError("use the callback");
      const id = endpoint.newNumber();
      const question = encodeChecked([Op.Invoke, endpoint.id, id, number, ...args], nameArgument, "its arguments", say);
      this.#openCallbacks++;
      return await endpoint.ask(this.#caller, id, question, options, (answer) => {
        this.#openCallbacks--;
        if (answer[0] === Outcome.Value) return answer[1];
        throw failureIn(answer, call);
      }, (error) => {
        this.#openCallbacks--;
        throw error;
      });
    };
    return (...args) => {
      if (endpoint.openQuestions >= OPEN_CALLBACKS_MAX) {
        throw new ParasError("overloaded", say(`${OPEN_CALLBACKS_MAX} callbacks are unanswered; await some of them`));
      }
      const result = invoke(args);
      // Few handlers await a report of progress, and a caller's death must not become the server's.
      result.catch(ignore);
      return result;
    };
  }
}

function nameArgument(index: number): string {
  return `arguments[${index - HEADER_VALUES}]`;
}
