import { assertEquals, assertNotEquals, assertThrows } from "@std/assert";
import { type Faults, FaultySocket, parseFaults } from "./faults.ts";
import { Network, VirtualHost } from "../testing/network.ts";

Deno.test("udp faults: all or some can be given", () => {
  assertEquals(parseFaults("loss=0.1,dup=0.05,reorder=0.1,delay=5"), {
    loss: 0.1,
    dup: 0.05,
    reorder: 0.1,
    delayMs: 5,
  });
  assertEquals(parseFaults("dup=1, loss=0"), { dup: 1, loss: 0 });
});

Deno.test("udp faults: a mistake is named", () => {
  assertThrows(() => parseFaults("drop=0.1"), RangeError, '"drop=0.1": expected loss=P, dup=P, reorder=P or delay=MS');
  assertThrows(() => parseFaults("loss=10"), RangeError, '"loss=10": expected a probability from 0 to 1');
  assertThrows(() => parseFaults("loss="), RangeError, "expected a probability");
  assertThrows(() => parseFaults("delay=5ms"), RangeError, "expected a number of milliseconds");
  assertThrows(() => parseFaults("dup=0,dup=1"), RangeError, "dup is given twice");
});

Deno.test("udp faults: they strike single datagrams of a run, and a seed repeats them", async () => {
  const survivors = async (faults: Faults): Promise<number[]> => {
    const network = new Network(), host = new VirtualHost(network);
    const socket = new FaultySocket(host, faults, { nodeId: 0, datagramBytes: 1 }, network);
    socket.send(new Uint8Array(200).map((_, i) => i), 0, 200, host.address);
    await network.pass(10);
    const arrived = network.log.flatMap(({ bytes }) => [...bytes]);
    assertEquals(arrived.length, 200 - socket.injected.lost + socket.injected.duplicated);
    assertEquals(new Set(arrived).size, 200 - socket.injected.lost);
    return arrived;
  };
  const faults = { loss: 0.2, dup: 0.1, reorder: 0.1 };
  const once = await survivors(faults);
  assertNotEquals(once, once.toSorted((a, b) => a - b));
  assertEquals(await survivors(faults), once);
  assertNotEquals(await survivors({ ...faults, seed: 1 }), once);
});
