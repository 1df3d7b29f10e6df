// The type check is the test: each marked line must not compile, and all others must.
import type { Readable } from "node:stream";
import type { Client } from "../../../mod.ts";

declare class Base {
  inherited(n: number): string;
}

declare class Store extends Base {
  #secret: number;
  size: number;
  private hidden(): void;
  take(item: string, count?: bigint): Promise<Map<string, bigint>>;
  sum(...numbers: number[]): number;
  rows(file: string, signal: AbortSignal, progress?: (done: number) => void): AsyncGenerator<string[], "end">;
  download(): Promise<ReadableStream<Uint8Array>>;
  upload(chunks: AsyncIterable<Uint8Array>): void;
  pipe(chunks: ReadableStream<Uint8Array>): void;
  pipeNode(chunks: Readable): void;
  ask(question: (text: string) => Promise<boolean>): void;
  sort(compare: (a: number, b: number) => number): void;
  makeFunction(): () => void;
  echo(value: unknown): unknown;
}

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends (<T>() => T extends B ? 1 : 2) ? true : false;
declare function exactly<Expected>(): <Actual>(value: Actual, same: Same<Actual, Expected>) => void;

export async function rightCalls(store: Client<Store>, signal: AbortSignal, bytes: ReadableStream<Uint8Array>) {
  exactly<Promise<string>>()(store.inherited(1), true);
  exactly<Promise<Map<string, bigint>>>()(store({ signal })({ timeout: 1 }).take("bolts"), true);
  exactly<number>()(await store.sum(1, 2, 3), true);
  exactly<unknown>()(await store.echo(() => {}), true);
  exactly<never>()(await store.makeFunction(), true);
  exactly<ReadableStream<Uint8Array>>()(await store.download(), true);
  for await (const row of await store.rows("a", signal, (done) => exactly<number>()(done, true))) {
    exactly<string[]>()(row, true);
  }
  await store.upload(bytes);
  await store.upload(async function* () {
    yield Uint8Array.of(1);
  }());
  await store.pipe(bytes);
  await store.ask((text) => text === "");
  await store.ask(() => Promise.resolve(true));
}

export async function wrongCalls(
  store: Client<Store>,
  signal: AbortSignal,
  texts: AsyncIterable<string>,
  node: Readable,
) {
  // @ts-expect-error There is no such handler.
  store.missing();
  // @ts-expect-error A field is no handler.
  store.size;
  // @ts-expect-error Nor is a private method.
  store.hidden();
  // @ts-expect-error An argument is missing.
  store.take();
  // @ts-expect-error An argument has the wrong type.
  store.take("bolts", 1);
  // @ts-expect-error There is no such option.
  store({ retries: 1 });
  // @ts-expect-error The result is a promise.
  store.sum(1).toFixed();
  // @ts-expect-error The stream comes in a promise too.
  for await (const _ of store.rows("a", signal));
  // @ts-expect-error The callback gets a number.
  await store.rows("a", signal, (done: string) => done);
  // @ts-expect-error The callback must give a boolean.
  store.ask(() => "yes");
  // @ts-expect-error The handler would get a promise, and it wants a number.
  store.sort((a, b) => a - b);
  // @ts-expect-error The items have the wrong type.
  store.upload(texts);
  // @ts-expect-error The handler wants a ReadableStream.
  store.pipe(async function* () {
    yield Uint8Array.of(1);
  }());
  // @ts-expect-error The handler would get a generator, and it wants Node.js's class.
  store.pipeNode(node);
}
