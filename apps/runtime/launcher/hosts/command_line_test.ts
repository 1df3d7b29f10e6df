import { assertEquals } from "@std/assert";
import { inheritedFlags } from "./command_line.ts";

Deno.test("a process inherits the flags of Node.js, but not those that say what to run", () => {
  const kept = ["--import", "tsx", "--max-old-space-size=64"];
  assertEquals(
    inheritedFlags(["--inspect=9229", "--input-type=module", ...kept, "-e", "await launch()", "--test"]),
    kept,
  );
});
