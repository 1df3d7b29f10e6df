// The scenarios that need the real launcher.
import { assertEquals, assertStringIncludes } from "@std/assert";
import { launch } from "../mod.ts";
import { SEED } from "./harness/checks.ts";
import { LINKS } from "./harness/claim.ts";
import { Paras, programPath } from "./harness/cli.ts";
import { scenario } from "./harness/scenario.ts";

scenario("a program returns with sends and waits left over, and nothing is lost", [...LINKS, "mixed"], async (link) => {
  const options = { nodes: 2, link, args: ["-n", "é"], signal: AbortSignal.timeout(60_000) };
  const faults = link === "udp" ? { faults: "loss=0.1", seed: SEED } : {};
  assertEquals(await launch(programPath("hasty_exit.ts"), { ...options, ...faults }), ["port-dead", ["-n", "é"]]);
});

scenario("two nodes each syncSend before receiving, and Ctrl-C says who waits for what", LINKS, async (link) => {
  const paras = new Paras(["run", "-n", "2", "--link", link, programPath("deadlock.ts")]);
  await paras.until("the deadlock", () => paras.output.match(/is stuck/g)?.length === 2);
  paras.child.kill("SIGINT");
  assertEquals(await paras.ended(), 130);
  assertStringIncludes(paras.output, 'node 0: syncSend to "right" on node 1, for ');
  assertStringIncludes(paras.output, 'node 1: syncSend to "left" on node 0, for ');
});
