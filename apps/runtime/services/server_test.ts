import { assert, assertEquals, assertRejects, assertStrictEquals, assertStringIncludes } from "@std/assert";
import { connect, type Kernel, launch, loopback, ParasError, serve } from "../../../mod.ts";

function test(name: string, body: (client: Kernel, server: Kernel) => Promise<void>): void {
  Deno.test(`services: ${name}`, async () => {
    const [client, server] = await loopback(2);
    try {
      await body(client, server);
    } finally {
      await Promise.all([client.close(), server.close()]);
    }
  });
}

async function codeOf(call: Promise<unknown>, text = ""): Promise<string> {
  return (await assertRejects(() => call, ParasError, text)).code;
}

/** A handler that waits to be let go. */
function gate() {
  const entered = Promise.withResolvers<void>(), opened = Promise.withResolvers<string>();
  return { entered: entered.promise, open: opened.resolve, wait: () => (entered.resolve(), opened.promise) };
}

for (const link of ["loopback", "ring", "shm", "udp"] as const) {
  Deno.test(`services carry values, errors and the server's death on ${link}`, {
    ignore: link === "shm" && Deno.build.os !== "linux",
  }, async () => {
    const program = new URL("./testing/program.ts", import.meta.url);
    const [heard, failure] = await launch(program, { nodes: 2, link, keepGoing: true });
    assertEquals(heard, "node-down");
    assertStringIncludes(String(failure), "planned failure");
  });
}

test("handlers share `this`, and may be called from their own node", async (_, server) => {
  const handlers = {
    total: 0,
    add(amount: number, times = 1): number {
      return this.total += amount * times;
    },
    nothing() {},
  };
  await serve(server, "sum", handlers);
  const sum = await connect<typeof handlers>(server, "sum");
  const totals: number[] = [await sum.add(1), await sum.add(2, undefined), await sum.add(2, 3)];
  assertEquals(totals, [1, 3, 9]);
  assertStrictEquals(await sum.nothing(), undefined);
});

test("no handler runs before serve has resolved", async (client, server) => {
  // The call overtakes the NameServer's answer to the server.
  const port = server.createPort(), name = port.name.bind(port);
  server.createPort = () => port;
  port.name = async (text) => {
    await name(text);
    while (port.poll() === 0) await server.locate(text);
  };
  const early = connect<{ ask(): boolean }>(client, "s").then((s) => s.ask());
  const service: object = await serve(server, "s", { ask: () => service !== undefined });
  assertEquals(await early, true);
});

test("only the handlers given can be called", async (client, server) => {
  await serve(server, "s", { state: 1, name: () => "mine", ["__proto__"]: () => "own" });
  const s = await connect<Record<string, () => string>>(client, "s");
  for (const method of ["constructor", "toString", "hasOwnProperty", "call", "state", "missing"]) {
    assertEquals(await codeOf(s[method](), `"${method}" of service "s"`), "not-found");
  }
  const typed = await connect<{ name(): string; __proto__(): string }>(client, "s");
  assertEquals([await typed.name(), await typed.__proto__()], ["mine", "own"]);
});

test("awaiting, printing or serializing a client makes no call", async (client, server) => {
  await serve(server, "s", {});
  const s = await connect(client, "s");
  assertStrictEquals(await Promise.resolve(s), s);
  assertEquals([`${s}`, JSON.stringify({ s }), typeof Deno.inspect(s)], ["[service s]", "{}", "string"]);
  assertEquals((client.stats().sent as { messages: number }).messages, 0);
});

test("whatever a handler throws reaches the caller", async (client, server) => {
  const thrown = [new ParasError("node-down", "of another node"), "text", null, Object.create(null)];
  const handlers = {
    fail(index: number) {
      throw thrown[index];
    },
  };
  await serve(server, "s", handlers);
  const s = await connect<typeof handlers>(client, "s");
  const error = await s.fail(0).catch((error) => error);
  assertEquals([error.name, error.message, error.code], ["ParasError", "of another node", "node-down"]);
  assert(!(error instanceof ParasError), "it must not pass for the death of this server");
  assertStringIncludes(error.stack, "server_test.ts");
  await assertRejects(() => s.fail(1), Error, "text");
  await assertRejects(() => s.fail(2), Error, "null");
  await assertRejects(() => s.fail(3), Error, "cannot be put into words");
});

test("what cannot be sent fails one call, and the service goes on", async (client, server) => {
  const handlers = {
    echo: (value: unknown) => value,
    closure: () => Promise.resolve(() => {}),
    huge: () => new Uint8Array(2 ** 26),
  };
  await serve(server, "s", handlers, { concurrency: 1 });
  const s = await connect<typeof handlers>(client, "s");
  await assertRejects(() => s.echo(Symbol()), TypeError, "its arguments cannot be sent");
  await assertRejects(() => s.closure(), TypeError, "its result cannot be sent");
  assertEquals(await codeOf(s.huge()), "too-large");
  const port = await client.locate("s");
  await client.syncSend(port, "not a call");
  for (
    const request of ["", "{", "7", "[]", "[7]", Uint8Array.of(0xff), Uint8Array.of(0xff, 15, 65, 255, 255, 255, 7)]
  ) {
    assertStringIncludes(new TextDecoder().decode(await client.call(port, request)), "the request is malformed");
  }
  assertEquals(await s.echo(1), 1);
});

test("calls start in order, up to the bound, and the rest wait with their caller", async (client, server) => {
  const { entered, open, wait } = gate();
  const started: number[] = [];
  const handlers = { work: (job: number) => (started.push(job), wait().then(() => job)) };
  await serve(server, "s", handlers, { concurrency: 3 });
  const s = await connect<typeof handlers>(client, "s");
  const jobs = Array.from({ length: 2000 }, (_, job) => job);
  const results = Promise.all(jobs.map((job) => s.work(job)));
  await entered;
  await client.locate("s");
  await server.locate("s");
  assertEquals(started, [0, 1, 2]);
  assert((server.stats().received as { messages: number }).messages < 1000);
  open("");
  assertEquals(await results, jobs);
  assertEquals(started, jobs);
});

test("a signal ends a call, and leaves the client that it came from alone", async (client, server) => {
  const { entered, open, wait } = gate();
  await serve(server, "s", { wait });
  const s = await connect<{ wait: typeof wait }>(client, "s");
  const controller = new AbortController();
  const aborted = s({ signal: controller.signal }).wait(), patient = s.wait();
  await entered;
  controller.abort("enough");
  assertEquals(await aborted.catch((reason) => reason), "enough");
  open("done");
  assertEquals(await patient, "done");
});

test("close finishes running calls, refuses new ones and frees the name", async (client, server) => {
  const { entered, open, wait } = gate();
  const service = await serve(server, "s", { wait });
  const s = await connect<{ wait: typeof wait }>(client, "s");
  const running = s.wait();
  await entered;
  const closing = service.close();
  assertEquals(await codeOf(s.wait(), "closing"), "port-dead");
  open("done");
  assertEquals(await running, "done");
  await Promise.all([closing, service.closed]);
  await using _again = await serve(server, "s", { wait });
  assertEquals(await codeOf(s.wait()), "port-dead");
});

test("a close that times out abandons the calls", async (client, server) => {
  const { entered, wait } = gate();
  const service = await serve(server, "s", { wait }, { concurrency: 1 });
  const s = await connect<{ wait: typeof wait }>(client, "s");
  const calls = Promise.all([codeOf(s.wait()), codeOf(s.wait())]);
  await entered;
  assertEquals(await codeOf(service.close({ timeout: 0 })), "timeout");
  assertEquals(await calls, ["port-dead", "port-dead"]);
  await service.closed;
});

test("a service ends with its kernel", async (client, server) => {
  const { entered, open, wait } = gate();
  await using service = await serve(server, "s", { wait });
  const call = codeOf((await connect<{ wait: typeof wait }>(client, "s")).wait());
  await entered;
  await server.close();
  open("too late");
  await service.closed;
  assertEquals(await call, "port-dead");
});

test("bad arguments are named, and leave no port", async (client, server) => {
  await serve(client, "taken", {});
  const { ports } = server.stats();
  assertEquals(await codeOf(serve(server, "taken", {})), "name-taken");
  await assertRejects(() => serve(server, "s", new Map()), TypeError, "plain object");
  await assertRejects(() => serve(server, "s", { then() {} }), TypeError, `"then"`);
  await assertRejects(() => serve(server, "s", {}, { concurrency: 0 }), RangeError, "concurrency");
  assertEquals(await codeOf(connect(client, "s", { timeout: 0 })), "not-found");
  assertEquals(server.stats().ports, ports);
});
