import { assertEquals } from "@std/assert";
import { ROOT } from "./layout.ts";
import { withoutOwnFrames } from "./stack.ts";

Deno.test("a stack keeps the user's frames and properties, and loses ours and the runtime's", () => {
  const text = [
    "Error: failed at noon",
    `    at checkWord (${ROOT}kernel/support/arguments.ts:1:1)`,
    "    at async main (file:///home/me/my%20(old)/kernel/hello.ts:2:2)",
    "    at eventLoopTick (ext:core/01_core.js:3:3)",
    `    at async ${ROOT}apps/runtime/launcher/node_run.ts:4:4 {`,
    '  code: "x"',
    "}",
  ];
  assertEquals(withoutOwnFrames(text.join("\n")).split("\n"), [text[0], `${text[2]} {`, text[5], text[6]]);
});
