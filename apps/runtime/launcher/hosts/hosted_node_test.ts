import { assertEquals, assertRejects } from "@std/assert";
import { NodeError } from "../failure.ts";
import { programUrl } from "../program_url.ts";
import { PROGRAM } from "../testing/commands.ts";
import { HostedNode } from "./hosted_node.ts";

const WANTS = { wantsResult: true, wantsStats: false, wantsTrace: false };

for (const kind of ["thread", "process"] as const) {
  const start = (act: string) => {
    const job = { program: programUrl(PROGRAM), args: [act], nodeCount: 1, keepGoing: true, ...WANTS };
    return HostedNode.start(kind, job, { link: "loopback" }, 0);
  };

  Deno.test(`in a ${kind}, a node that is closed while it waits ends well, and one that is killed fails`, async () => {
    const [closed, killed] = await Promise.all([start("receive"), start("receive")]);
    await Promise.all([closed.started, killed.started]);
    closed.close();
    killed.kill();
    await assertRejects(() => killed.result, NodeError, "node 0 was killed");
    assertEquals(await Promise.all([closed.result, closed.gone, killed.gone]), [
      undefined,
      "exited with code 0",
      "was killed",
    ]);
  });
}
