import { assertEquals } from "@std/assert";
import { NODES_MAX, PORT_SERIAL_MAX } from "../limits.ts";
import { PortIds } from "./port_ids.ts";

Deno.test("an id is a safe integer that gives back its node and serial, up to the last of each", () => {
  for (const nodeCount of [1, 3, NODES_MAX - 1, NODES_MAX]) {
    const ids = new PortIds(nodeCount);
    for (const serial of [1, 2 ** 31 - 1, 2 ** 31 | 0, PORT_SERIAL_MAX | 0]) {
      for (const node of [0, nodeCount - 1]) {
        const id = ids.make(node, serial);
        assertEquals([Number.isSafeInteger(id), ids.isValid(id)], [true, true]);
        assertEquals([ids.nodeOf(id), ids.serialOf(id)], [node, serial]);
        assertEquals([id - 1, id + 1, -id, ids.make(node, 0)].filter((near) => ids.isValid(near)), []);
      }
    }
  }
});
