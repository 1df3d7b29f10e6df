import { assertEquals } from "@std/assert";
import { NameOperation, NAMES_MAX, NameSpace, type System } from "../kernel/mod.ts";
import { NameServer } from "./name_server.ts";

/** Here a port's id is its node's number. Filling the table through a kernel would take seconds. */
const SYSTEM = { nodeCount: 3, ids: { isValid: () => true, memberOf: (port: number) => port } } as unknown as System;

function claim(server: NameServer, from: number, text: string): unknown {
  let answer;
  server.serve({
    from,
    text,
    numbers: [NameOperation.Claim, NameSpace.Ports, from],
    onCancel: undefined,
    sayKept() {},
    respond: (numbers) => answer = numbers,
    refuse: (code) => answer = code,
  });
  return answer;
}

Deno.test("one name more than the limit is overloaded, for that node alone and until its names go", () => {
  const server = new NameServer(SYSTEM);
  for (let i = 0; i < NAMES_MAX; i++) claim(server, 1, `${i}`);
  assertEquals([claim(server, 1, "more"), claim(server, 1, "0"), claim(server, 2, "more")], ["overloaded", [1], [2]]);
  server.nodeDown(1);
  assertEquals([server.stats().names, claim(server, 2, "0")], [1, [2]]);
});
