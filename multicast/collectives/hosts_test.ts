// What crosses between hosts, counted on a loopback machine whose nodes claim to be on several.
import { assert } from "@std/assert";
import type { Hal } from "../../hal/mod.ts";
import type { Collectives } from "./api.ts";
import { checkEqualParts, checkFunction, checkReductions, checkUnequalParts } from "./testing/answers.ts";
import { together } from "./testing/machines.ts";

const BYTES = 96_000;

/** A letter for each node names its host. With each, the copies that cross as floats are added in their fixed order. */
const LAYOUTS = { aabb: 1, aaabbb: 2, abab: 2, abbbb: 2.5, aabbcc: 2, abcabca: 6 };

for (const [layout, floatCrossings] of Object.entries(LAYOUTS)) {
  Deno.test(`large data reaches each other host once, with nodes placed as ${layout}`, async () => {
    const otherHosts = new Set(layout).size - 1, size = layout.length;
    let crossedBytes = 0;
    const prepare = ({ ccp }: Hal): void => {
      const receive = ccp.receive.bind(ccp);
      Object.assign(ccp, { host: layout.indexOf(layout[ccp.nodeId]) });
      ccp.receive = (listener) =>
        receive({
          packet(from, memory, offset, length): void {
            if (layout[from] !== layout[ccp.nodeId]) crossedBytes += length;
            listener.packet(from, memory, offset, length);
          },
          room: (peer) => listener.room(peer),
          down: (peer, departure) => listener.down(peer, departure),
        });
    };
    const floats = () => new Float64Array(BYTES / 8), integers = () => new Int32Array(BYTES / 4);
    const share = (whole: Float64Array) => whole.subarray(0, whole.length / size);
    const calls: [string, number, (world: Collectives) => Promise<unknown>][] = [
      ["broadcast", otherHosts, (world) => world.broadcast(floats(), size - 1)],
      ["allgatherv", otherHosts, (world) => world.allgatherv(share(floats()))],
      ["allreduce of integers", 2 * otherHosts, (world) => world.allreduce(integers(), "sum")],
      ["allreduce of maxima", 2 * otherHosts, (world) => world.allreduce(floats(), "max")],
      ["allreduce of floats", floatCrossings + otherHosts, (world) => world.allreduce(floats(), "sum")],
    ];
    await together(size, async (world) => {
      for (const [what, copiesMax, call] of calls) {
        await world.barrier();
        // The call's own meeting holds its data back until this node has come.
        const before = crossedBytes;
        await call(world);
        await world.barrier();
        const copies = (crossedBytes - before) / BYTES;
        assert(copies > 0.9 && copies < 1.05 * copiesMax + 0.1, `${what}: ${copies} copies crossed`);
      }
      // Where the nodes are changes no bit of any answer.
      await checkReductions(world, Float64Array, 3001, "sum", 1);
      await checkReductions(world, Int32Array, 5001, "xor", size - 1);
      await checkEqualParts(world, Int32Array, 5001, 2);
      await checkUnequalParts(world, Int16Array, 300, 1);
      await checkFunction(world, 1400, 1);
    }, { prepare });
  });
}
