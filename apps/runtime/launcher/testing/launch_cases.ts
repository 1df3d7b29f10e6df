// What `launch` does alike on every link.
import { assert, assertEquals, assertInstanceOf, assertMatch, assertRejects, assertStrictEquals } from "@std/assert";
import { ParasError } from "../../../../kernel/mod.ts";
import { launch, type LaunchOptions, type Link } from "../mod.ts";
import { PROGRAM } from "./commands.ts";
import { values } from "./program.ts";

export const act = (args: string[], options: LaunchOptions) =>
  launch(PROGRAM, { nodes: args.length, args, ...options });

export function testLaunchOn(link: Link): void {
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

  Deno.test(`${link}: an exit code is its node's failure, and cuts no other node short`, async () => {
    const error = await assertRejects(() => act(["id", "set code"], { link }), ParasError);
    assertEquals(
      error.message,
      link === "loopback"
        ? "node 0 exited with code 3, or another node of its thread did"
        : "node 1 exited with code 3",
    );
    assertEquals([Reflect.get(error, "exitCode"), Deno.exitCode], [3, 0]);
  });

  Deno.test(`${link}: what is thrown arrives whole, and a result that would not is refused by its place`, async () => {
    const results = await act(["throw a tree", "throw a value", "hide a URL"], { link, keepGoing: true });
    const [tree, value, refusal] = results as ParasError[];
    assertInstanceOf(tree.cause, AggregateError);
    assertEquals([tree.cause.errors[0].message, tree.cause.cause], ["inner", new Map([[1n, Float32Array.of(2)]])]);
    assertEquals(value.cause, { status: 404 });
    assertMatch(refusal.message, /^node 2 returned a value that cannot be copied: .*result\.links\[1\] is a URL/);
  });

  Deno.test(`${link}: an abort stops the nodes and rejects with its reason`, async () => {
    const signal = AbortSignal.timeout(100);
    assertStrictEquals(await act(["never"], { link, signal }).catch((reason) => reason), signal.reason);
  });

  Deno.test(`${link}: an error that the program's own listener cancels is no failure`, async () => {
    assertEquals(await act(["handled"], { link }), [true]);
  });
}
