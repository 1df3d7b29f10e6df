import { assertEquals, assertRejects } from "@std/assert";
import { PeerTable } from "../../kernel/packets/peer_table.ts";
import { addCounters, simulate } from "./simulate.ts";

const QUICK_SEEDS = 30;
const MUST_HAPPEN = [
  ...["taken", "taken again", "taken at an old address"].map((how) => `places ${how}`),
  ...["up", "left", "failed"].map((event) => `events ${event}`),
  ...["nodes killed", "nodes failed", "partitions", "joins refused", "machines encrypted"],
];

Deno.test("simulator: an open machine keeps every promise while its nodes come and go", async () => {
  const totals: Record<string, number> = {};
  for (let seed = 1; seed <= QUICK_SEEDS; seed++) addCounters(totals, await simulate(seed, { isOpen: true }));
  assertEquals(MUST_HAPPEN.filter((name) => !totals[name]), []);
});

Deno.test("simulator: a kernel that delivers to a place's next holder is caught", async () => {
  const { get } = PeerTable.prototype;
  PeerTable.prototype.get = function (member) {
    const meant = get.call(this, member);
    return meant.departure && this.all().find(({ id, departure }) => id === meant.id && !departure) || meant;
  };
  // Some seeds notice first that a call to a departed node has worked.
  const untilDelivered = async (): Promise<void> => {
    for (let seed = 1; seed <= QUICK_SEEDS; seed++) {
      await simulate(seed, { isOpen: true }).catch((error) =>
        error.message.includes("places:") && Promise.reject(error)
      );
    }
  };
  try {
    await assertRejects(untilDelivered, Error, "got what was meant for node");
  } finally {
    PeerTable.prototype.get = get;
  }
});
