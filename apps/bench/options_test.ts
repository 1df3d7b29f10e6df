import { assert, assertEquals, assertThrows } from "@std/assert";
import { UsageError } from "../runtime/usage_error.ts";
import { CASES, SUITES } from "./cases/mod.ts";
import { parseOptions } from "./options.ts";

function chosen(args: string): string[] {
  const { choices } = parseOptions(args.split(" ").filter(Boolean))!;
  return choices.map(({ of, sizes }) => `${of.id}: ${sizes.map(({ label }) => label).join(", ")}`);
}

Deno.test("flags choose links, cases, sizes and rounds", () => {
  const { links, rounds, json } = parseOptions(["--link", "udp,ring,udp", "--rounds", "3", "--json"])!;
  assertEquals([links, rounds, json], [["udp", "ring"], 3, true]);
  assertEquals(chosen("--only=token,dma:4MiB,solver:200us,dma:1MiB"), [
    "solver: 200 µs",
    "dma: 1 MiB, 4 MiB",
    "token: ",
  ]);
  assertEquals(parseOptions(["--help"]), undefined);
});

Deno.test("the solver comes first, and a plot adds the sizes that it draws", () => {
  assertEquals(chosen("")[0], "solver: 20 µs, 200 µs, 2000 µs");
  assert(chosen("").includes("round-trip: 8 B"));
  assert(chosen("--plot out.svg").includes("round-trip: 8 B, 64 B, 512 B, 4 KiB, 16 KiB, 64 KiB"));
});

Deno.test("every case is in a suite", () => {
  const inSuites = Object.keys(SUITES).flatMap((suite) => parseOptions(["--suite", suite])!.choices).map(({ of }) =>
    of
  );
  assertEquals(CASES.filter((of) => !inSuites.includes(of)), []);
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
      ["--only dma:3MiB", 'Unknown size of dma "3MiB": expected one of 64KiB, 256KiB, 1MiB'],
      ["--only barrier:8B", "barrier takes no size"],
      ["--rounds 0", 'from 1 to 1000, not "0"'],
      ["--rounds 1.5", 'not "1.5"'],
      ["--plot out.png", "must end in .svg"],
      ["--plot no/such/folder/out.svg", "there is no such folder"],
      ["--only rate --plot out.svg", "needs several sizes"],
    ]
  ) {
    const error = assertThrows(() => parseOptions(args.split(" ")), UsageError, message);
    assert(!error.message.includes("\n"));
  }
});
