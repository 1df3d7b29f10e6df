// How the types of handlers look from a client.
import type { WaitOptions } from "../../../kernel/mod.ts";

/** A callback always gives its handler a promise, so one that is declared to give a plain value cannot be passed. */
type PassedFunction<Args extends unknown[], Result> = [void] extends [Result] ? (...args: Args) => unknown
  : Promise<Awaited<Result>> extends Result ? (...args: Args) => Awaited<Result> | PromiseLike<Awaited<Result>>
  : never;

/** What a client may pass for a parameter. A handler gets a ReadableStream or a generator, and no other class. */
type Passed<T> = T extends (...args: infer Args) => infer Result ? PassedFunction<Args, Result>
  : T extends ReadableStream ? T
  : T extends AsyncIterable<infer Item> ? (AsyncGenerator<Item, never> extends T ? AsyncIterable<Item> : never)
  : T;

/** What a client gets for a result. */
type Received<T> = 0 extends 1 & T ? T
  : T extends ReadableStream<infer Item> ? ReadableStream<Item>
  : T extends AsyncGenerator<infer Item, infer Last> ? AsyncGenerator<Item, Last, undefined>
  : T extends AsyncIterable<infer Item> ? AsyncGenerator<Item, unknown, undefined>
  : T extends CallableFunction ? never
  : T;

type Method<Handler> = Handler extends (...args: infer Args) => infer Result
  ? (...args: { [Index in keyof Args]: Passed<Args[Index]> }) => Promise<Received<Awaited<Result>>>
  : never;

type Methods<Handlers> = {
  readonly [Name in keyof Handlers & string as Handlers[Name] extends CallableFunction ? Name : never]: Method<
    Handlers[Name]
  >;
};

/** A service's handlers as async methods. `client({ timeout, signal })` is a client whose calls have those options. */
export type Client<Handlers> = Methods<Handlers> & ((options: WaitOptions) => Client<Handlers>);
