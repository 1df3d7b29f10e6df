// The rows that need a launcher, pinning or Node.js. None may be left out.
import { fileURLToPath } from "node:url";
import { assert, assertEquals } from "@std/assert";
import { parasWords, succeed } from "./driver/command.ts";
import type { Report } from "./output/report.ts";

const NODE_VERSIONS = fileURLToPath(new URL("../../tools/node_versions.ts", import.meta.url));

Deno.test("rows under launchers, on a busy host, with encryption and on Node.js each meet their peers", async () => {
  const printed = await succeed({ words: [Deno.execPath(), "run", "-A", NODE_VERSIONS, "26"] });
  const only = "solver-busy,solver-ranks,pool,pool-start,encrypted,node,idle";
  const flags = ["--only", only, "--link", "ring,udp,mixed", "--rounds", "1", "--node", printed.split("\n")[0]];
  const [deno, ...args] = parasWords("bench", "--json", ...flags);
  const { success, stdout, stderr } = await new Deno.Command(deno, { args }).output();
  assert(success, new TextDecoder().decode(stderr));
  const { measures, notes }: Report = JSON.parse(new TextDecoder().decode(stdout));
  assertEquals(notes.filter((note) => note.includes("left out")), []);
  const described = measures.map(({ id, rows }) =>
    `${id} on ${rows.map(({ link }) => link)} beside ${[
      ...new Set(rows.flatMap(({ peers }) => peers.map((p) => p.peer))),
    ]}`
  );
  assertEquals(described, [
    "solver-busy on ring,udp,mixed beside Open MPI",
    "solver-ranks on udp,mixed beside Open MPI",
    "pool on ring beside piscina,tinypool",
    "pool-start on ring beside piscina,tinypool",
    "encrypted on udp beside plain",
    "node on ring,udp,mixed beside Deno",
    "idle on ring,udp,mixed beside ",
    "trickle on ring,udp,mixed beside ",
  ]);
  assert(measures.flatMap(({ rows }) => rows).every(({ value }) => value >= 0 && value < Infinity));
});
