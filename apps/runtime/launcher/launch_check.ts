// `launch` on the links whose nodes are processes.
import { assertEquals, assertRejects } from "@std/assert";
import { ParasError } from "../../../kernel/mod.ts";
import { run } from "../cluster/testing/processes.ts";
import { LINKS, script } from "./testing/commands.ts";
import { act, testLaunchOn } from "./testing/launch_cases.ts";

for (const link of [...LINKS.filter((link) => link === "shm" || link === "udp"), "mixed"] as const) {
  testLaunchOn(link);

  Deno.test(`${link}: the others hear of a killed process from the launcher, not from its silence`, async () => {
    const results = await act(["call", "die when called"], { link, keepGoing: true, silenceMs: 1e9 });
    assertEquals(results.map(String), [
      "ParasError: node 0 failed: Error: saw node-down",
      "ParasError: node 1 was killed by SIGKILL",
    ]);
  });

  Deno.test(`${link}: a script built by deno compile is refused, as each node would run all of it again`, async () => {
    const { stdout } = await run(
      script(["-A", "--preload", import.meta.resolve("./testing/as_compiled.ts")], link, "id"),
    );
    const advice = "use the ring link, or build the program with paras compile";
    assertEquals(
      stdout,
      `boot-failed: Cannot launch on the ${link} link from a script built by deno compile: ${advice}\n`,
    );
  });

  Deno.test(`${link}: a program that can never settle fails`, async () => {
    await assertRejects(() => act(["id", "stall"], { link }), ParasError, "node 1 can never finish");
  });
}
