import { assertEquals } from "@std/assert";
import { Session } from "../driver/session.ts";
import { measureHeat } from "./heat.ts";

Deno.test("the heat demo and its twin in C print the same, on one node and on two", async () => {
  const folder = await Deno.makeTempDir();
  try {
    const { signal } = new AbortController();
    const session = new Session({ links: ["ring"], rounds: 1, folder, signal, progress() {} });
    // An odd size makes the bands unequal.
    const [times] = await measureHeat(session, ["51", "42"]);
    assertEquals([...session.notes], []);
    assertEquals(times.rows.map(({ label, peers }) => [label, peers.length]), [["1 node", 1], ["2 nodes", 1]]);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
});
