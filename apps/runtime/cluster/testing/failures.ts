import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { ParasError } from "../../../../kernel/mod.ts";

/** Asserts a ParasError with that code, whose message is one line that holds `text`. */
export async function assertFails(action: () => unknown, text: string, code = "boot-failed"): Promise<void> {
  const error = await assertRejects(async () => await action(), ParasError, text);
  assertEquals(error.code, code);
  assertMatch(error.message, /^Cannot [^\r\n]+$/);
}
