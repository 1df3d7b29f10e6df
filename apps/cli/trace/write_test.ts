import { join } from "node:path";
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { UsageError } from "../../runtime/usage_error.ts";
import { temporaryFolder } from "./testing/folder.ts";
import { checkTracePath, writeTrace } from "./write.ts";

Deno.test("a path that cannot take a trace is refused with its cause", async () => {
  using folder = temporaryFolder();
  Deno.mkdirSync(join(folder.path, "folder.json"));
  const causes = {
    "out.txt": "its name must end in .json or .html",
    "missing/out.html": "its folder does not exist",
    "folder.json": "it is a folder",
  };
  for (const [name, cause] of Object.entries(causes)) {
    const path = join(folder.path, name);
    const message = `Cannot write the trace to ${JSON.stringify(path)}: ${cause}`;
    assertThrows(() => checkTracePath(path), UsageError, message);
    await assertRejects(() => writeTrace(path, []), UsageError, message);
  }
});

Deno.test("checking a path neither makes a file nor empties one", () => {
  using folder = temporaryFolder();
  const old = join(folder.path, "old.JSON");
  Deno.writeTextFileSync(old, "the last trace");
  checkTracePath(old);
  checkTracePath(join(folder.path, "new.html"));
  assertEquals([...Deno.readDirSync(folder.path)].map(({ name }) => name), ["old.JSON"]);
  assertEquals(Deno.readTextFileSync(old), "the last trace");
});
