import { assertEquals } from "@std/assert";
import { parseArgs } from "@std/cli";

const words = (line: string) => line.split(" ");

Deno.test("unknown flags are accepted, and digits become numbers", () => {
  assertEquals<unknown>(parseArgs(words("--a 1 --b=x -c 0x10 -de -f4 7 --g")), {
    _: [7],
    ...{ a: 1, b: "x", c: 16, d: true, e: true, f: 4, g: true },
  });
});

Deno.test("strings stay text, and one without a value is empty", () => {
  assertEquals<unknown>(parseArgs(words("--a 007 08 --b --c=1=2"), { string: ["_", "a", "b", "c"] }), {
    _: ["08"],
    ...{ a: "007", b: "", c: "1=2" },
  });
});

Deno.test("a boolean takes only true or false as its value, and defaults to false", () => {
  const parsed = parseArgs(words("--a x --b false"), { boolean: ["a", "b", "c"] });
  assertEquals<unknown>(parsed, { _: ["x"], a: true, b: false, c: false });
});

Deno.test("an alias sets both names", () => {
  assertEquals<unknown>(parseArgs(words("-n 4"), { string: ["nodes"], alias: { n: "nodes" } }), {
    _: [],
    n: "4",
    nodes: "4",
  });
});

Deno.test("the first -- is taken out even after stopEarly has stopped", () => {
  assertEquals<unknown>(parseArgs(words("x --a -- 1"), { stopEarly: true }), { _: ["x", "--a", "1"] });
  assertEquals<unknown>(parseArgs(words("x -- 1"), { "--": true }), { _: ["x"], "--": ["1"] });
});

Deno.test("unknown hears of positional arguments too, and false drops what it heard", () => {
  const heard: unknown[] = [];
  const unknown = (arg: string, key?: string) => (heard.push([arg, key]), false);
  assertEquals<unknown>(parseArgs(words("x --a=1 --b y"), { string: ["b"], unknown }), { _: [], b: "y" });
  assertEquals(heard, [["x", undefined], ["--a=1", "a"]]);
});
