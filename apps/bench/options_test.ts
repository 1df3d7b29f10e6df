import { assert, assertEquals, assertThrows } from "@std/assert";
import { UsageError } from "../runtime/usage_error.ts";
import { parseOptions } from "./options.ts";

Deno.test("flags choose links, cases, sizes and rounds", () => {
  assertEquals(parseOptions(["--link", "udp,ring,udp", "--only=rate, dma:1MiB", "--rounds", "3", "--json"]), {
    suite: "speed",
    links: ["udp", "ring"],
    only: ["rate", "dma:1048576"],
    rounds: 3,
    json: true,
    plot: undefined,
  });
  assertEquals(parseOptions(["--help"]), undefined);
});

Deno.test("each suite runs all its own cases by default", () => {
  const [speed, conditions] = [[], ["--suite", "conditions"]].map((args) => parseOptions(args)!.only);
  assert(speed.includes("multicast") && !speed.includes("token"));
  assert(conditions.includes("token") && !conditions.includes("multicast"));
});

Deno.test("bad input gets one line that names it", () => {
  for (
    const [args, message] of [
      ["--rouns 3", "did you mean --rounds?"],
      ["ring", 'Unexpected argument "ring"'],
      ["--link tcp", 'Unknown link "tcp"'],
      ["--link", "--link needs a value"],
      ["--suite all", 'Unknown suite "all"'],
      ["--only rate,", 'Unknown case ""'],
      ["--only constructor", 'Unknown case "constructor"'],
      ["--only token", "token needs --suite conditions"],
      ["--only dma:3MiB", 'Unknown size of dma "3MiB": expected one of 64KiB, 256KiB, 1MiB'],
      ["--only barrier:8B", "barrier takes no size"],
      ["--rounds 0", 'from 1 to 1000, not "0"'],
      ["--rounds 1.5", 'not "1.5"'],
      ["--plot out.png", "must end in .svg"],
      ["--plot no/such/folder/out.svg", "there is no such folder"],
      ["--only rate --plot out.svg", "needs every size"],
    ]
  ) {
    const error = assertThrows(() => parseOptions(args.split(" ")), UsageError, message);
    assert(!error.message.includes("\n"));
  }
});
