import { assert, assertEquals, assertInstanceOf, assertMatch, assertRejects, assertStrictEquals } from "@std/assert";
import { ParasError } from "../../../kernel/mod.ts";
import { launch, type LaunchOptions } from "./mod.ts";
import { LINKS, PROGRAM } from "./testing/commands.ts";
import { values } from "./testing/program.ts";

const act = (args: string[], options: LaunchOptions) => launch(PROGRAM, { nodes: args.length, args, ...options });

for (const link of LINKS) {
  Deno.test(`${link}: results are structured clones by node id, and a leftover wait spoils nothing`, async () => {
    assertEquals(await act(["values", "leave a watch"], { link }), [values(0), undefined]);
  });

  Deno.test(`${link}: the node that fails first is the one reported, with its own error and stack`, async () => {
    const error = await assertRejects(() => act(["call", "throw when called"], { link }), ParasError);
    assertEquals([error.code, error.message], ["node-down", "node 1 failed: RangeError: boom"]);
    assertInstanceOf(error.cause, RangeError);
    assertEquals(Reflect.get(error.cause, "code"), "E_BOOM");
    assertMatch(error.cause.stack!, /^RangeError: boom(\n +at .*testing\/program\.ts.*)+$/);
  });

  Deno.test(`${link}: with keepGoing, each way of failing takes only its own node's place`, async () => {
    const results = await act(["call", "throw when called", "timer", "reject", "exit", "function", "id"], {
      link,
      keepGoing: true,
    });
    assertEquals(results.pop(), 6);
    assert(results.every((result) => result instanceof ParasError));
    assertMatch(results.pop()!.message, /^node 5 returned a value that cannot be copied/);
    assertEquals(results.map(({ message }) => message), [
      "node 0 failed: Error: saw node-down",
      "node 1 failed: RangeError: boom",
      "node 2 failed: RangeError: boom",
      "node 3 failed: Error: unhandled",
      "node 4 exited with code 0",
    ]);
  });
}

// A node on shm is always waiting on its doorbell, so its event loop never runs dry.
for (const link of LINKS.filter((link) => link !== "shm")) {
  Deno.test(`${link}: a program that can never settle fails`, async () => {
    await assertRejects(() => act(["id", "stall"], { link }), ParasError, "node 1 can never finish");
  });
}

for (const link of LINKS.filter((link) => link === "shm" || link === "udp")) {
  Deno.test(`${link}: the others hear of a killed process from the launcher, not from its silence`, async () => {
    const results = await act(["call", "die when called"], { link, keepGoing: true, silenceMs: 1e9 });
    assertEquals(results.map(String), [
      "ParasError: node 0 failed: Error: saw node-down",
      "ParasError: node 1 was killed by SIGKILL",
    ]);
  });
}

for (const link of ["ring", "udp"] as const) {
  Deno.test(`${link}: an abort stops the nodes and rejects with its reason`, async () => {
    const signal = AbortSignal.timeout(100);
    assertStrictEquals(await act(["never"], { link, signal }).catch((reason) => reason), signal.reason);
  });

  Deno.test(`${link}: an error that the program's own listener cancels is no failure`, async () => {
    assertEquals(await act(["handled"], { link }), [true]);
  });
}

Deno.test("a module that is no program is refused by name", async () => {
  await assertRejects(() => launch("no such file.ts"), Error, '"no such file.ts": there is no such file');
  await assertRejects(() => launch(new URL(".", import.meta.url)), Error, "it is a folder");
  await assertRejects(() => launch(new URL("./layout.ts", import.meta.url), { nodes: 1 }), Error, "no default export");
});

Deno.test("bad options are refused before anything starts", async () => {
  const cases: [unknown, typeof Error, string][] = [
    [{ nodes: 0 }, RangeError, "Cannot start 0 nodes"],
    [{ nodes: 1.5 }, RangeError, "1.5 nodes"],
    [{ nodes: 129 }, RangeError, "the ring link takes from 1 to 128"],
    [{ nodes: 1025, link: "udp" }, RangeError, "from 1 to 1024"],
    [{ link: "constructor" }, RangeError, 'link "constructor"'],
    [{ args: [1] }, TypeError, "array of strings"],
    [{ signal: true }, TypeError, "AbortSignal"],
    [{ faults: "loss=0.1" }, RangeError, "only udp"],
    [{ faults: "loss=2", link: "udp" }, RangeError, "loss=2"],
    [{ wait: "spin" }, RangeError, "expected auto, busy or quiet"],
    [{ seed: 0.5 }, RangeError, "seed"],
    [{ poolPackets: 1 }, RangeError, "pool"],
    [{ signal: AbortSignal.abort(new SyntaxError("early")) }, SyntaxError, "early"],
  ];
  for (const [options, type, text] of cases) {
    await assertRejects(() => launch(PROGRAM, options as LaunchOptions), type, text);
  }
});
