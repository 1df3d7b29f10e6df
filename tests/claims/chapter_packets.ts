// Sections 7.2, 7.6 and 7.7: packets, the receiver thread and the CCP.
import { assertEquals, assertGreater, assertLessOrEqual } from "@std/assert";
import { BUFFER_BYTES, BUFFER_PACKETS, type Hal, PACKET_BYTES, type PacketMemory } from "../../hal/mod.ts";
import {
  assertPattern,
  BODY_BYTES,
  EDGE_SIZES,
  MIB,
  pattern,
  range,
  receivePattern,
  receiveWords,
  until,
} from "../harness/checks.ts";
import { ANYWHERE, claim } from "../harness/claim.ts";

/** Shows `look` each packet that the CCP hands to the kernel. */
function tap({ ccp }: Hal, look: (memory: PacketMemory, offset: number, length: number) => void): void {
  const receive = ccp.receive.bind(ccp);
  ccp.receive = (listener) =>
    receive({
      packet(from, memory, offset, length) {
        look(memory, offset, length);
        listener.packet(from, memory, offset, length);
      },
      room: (peer) => listener.room(peer),
      down: (peer, departure) => listener.down(peer, departure),
    });
}

/** Follows the interrupt line, which masks itself when it fires. */
function watchLine({ interrupts }: Hal): { isMasked?: boolean } {
  const line: { isMasked?: boolean } = {};
  const mask = interrupts.mask.bind(interrupts), unmask = interrupts.unmask.bind(interrupts);
  interrupts.mask = () => (line.isMasked = true, mask());
  interrupts.unmask = (handler) => (line.isMasked = false, unmask(() => (line.isMasked = true, handler())));
  return line;
}

claim("7.2 the pool is all there at boot, and all free", { poolPackets: 100 }, ({ stats }) => {
  const { total, free, taken } = stats().packets;
  assertEquals({ total, free, taken }, { total: 100, free: 100, taken: 0 });
});

claim(
  "7.2 with no receive posted, a message is copied to packets and queued, and a receive puts them back",
  ANYWHERE,
  async ({ port, stats, tell }) => {
    const { total } = stats().packets;
    for (const [size, packets] of [[0, 1], [BODY_BYTES, 1], [BODY_BYTES + 1, 2], [5 * BODY_BYTES, 5]]) {
      tell(`send ${size}`);
      const before = stats().received.messages;
      await until(() => stats().received.messages > before);
      assertEquals([port.poll(), stats().packets.free], [1, total - packets]);
      await receivePattern(port, size);
      assertEquals([port.poll(), stats().packets.free], [0, total]);
    }
  },
  async ({ kernel, to, hear }) => {
    for (const size of [0, BODY_BYTES, BODY_BYTES + 1, 5 * BODY_BYTES]) {
      await hear(`send ${size}`);
      await kernel.asyncSend(to, pattern(size));
    }
  },
);

claim(
  "7.2 packets that were put back in any order are used again",
  { alsoLocal: true, poolPackets: 64 },
  async ({ kernel, stats, tell, random }) => {
    const ports = range(3).map(() => kernel.createPort());
    tell("ports", ports.map(({ id }) => id));
    for (const round of range(20)) {
      tell(`round ${round}`);
      await until(() => stats().received.messages === 3 * (round + 1));
      const first = random(3);
      for (const i of [first, (first + 2) % 3, (first + 1) % 3]) await receivePattern(ports[i], 1500 * i, round);
    }
    assertGreater(stats().packets.taken, stats().packets.total);
  },
  async ({ kernel, hear }) => {
    const ports = await hear<number[]>("ports");
    for (const round of range(20)) {
      await hear(`round ${round}`);
      for (const i of range(3)) await kernel.asyncSend(ports[i], pattern(1500 * i, round));
    }
  },
);

claim(
  "7.6 a posted receive gets its message in the user buffer, and takes no packet",
  ANYWHERE,
  async ({ port, stats, tell }) => {
    const into = new Uint8Array(MIB + 1);
    for (const size of [...EDGE_SIZES, MIB]) {
      const receiving = port.blockReceive({ into: into.fill(7) });
      tell(`send ${size}`);
      await receiving;
      assertPattern(into.subarray(0, size), size);
      assertEquals(into[size], 7);
    }
    assertEquals([stats().packets.taken, stats().received.direct], [0, EDGE_SIZES.length + 1]);
  },
  async ({ kernel, to, hear }) => {
    for (const size of [...EDGE_SIZES, MIB]) {
      await hear(`send ${size}`);
      await kernel.asyncSend(to, pattern(size));
    }
  },
);

claim(
  "7.6 the receiver thread runs from boot, and an arrival wakes it by an interrupt",
  {},
  async ({ hal, stats, tell, port }) => {
    const line = watchLine(hal);
    await port.blockReceive({ timeout: 1 }).catch(() => {});
    await until(() => line.isMasked === false);
    const before = stats().interrupts;
    tell("asleep");
    await until(() => stats().received.messages === 1);
    assertGreater(stats().interrupts, before);
  },
  async ({ kernel, to, hear }) => {
    await hear("asleep");
    await kernel.csend(to, 0);
  },
);

claim(
  "7.6 a burst costs one interrupt, and all of it is processed with the interrupt masked",
  {},
  async ({ hal, port, stats, freeze, tell }) => {
    // The line is seen only as it changes, so the contact must come after this.
    const line = watchLine(hal), contact = port.blockReceive();
    tell("watching");
    await contact;
    await until(() => line.isMasked === false);
    const seen: [boolean?, number?][] = [];
    tap(hal, () => seen.push([line.isMasked, stats().interrupts]));
    const before = stats().interrupts;
    freeze("asleep");
    await until(() => seen.length === 24);
    assertEquals(seen, Array(24).fill([true, before + 1]));
    await receiveWords(port, 24);
  },
  async ({ kernel, to, hear, thaw, stats }) => {
    await hear("watching");
    await kernel.syncSend(to, "make contact");
    await hear("asleep");
    await Promise.all(range(24).map((word) => kernel.csend(to, word)));
    assertLessOrEqual(stats().link.wakeUps ?? 0, 2, "one wake-up for the contact, and one for the burst");
    thaw();
  },
);

claim(
  "7.7 a buffer of 64 KiB is 32 packets of 2 KiB, filled in a circle",
  { links: ["loopback"] },
  async ({ hal, port, tell }) => {
    assertEquals([BUFFER_BYTES, BUFFER_PACKETS, PACKET_BYTES], [65_536, 32, 2048]);
    const offsets: number[] = [];
    tap(hal, (_, offset) => offsets.push(offset));
    tell("tapped");
    // Not by receiving, as a receive may take a packet from the ring by itself, past the tap.
    await until(() => port.poll() === 100);
    assertEquals(offsets.map((offset) => offset - offsets[0]), range(100).map((i) => i % 32 * 2048));
  },
  async ({ kernel, to, hear }) => {
    await hear("tapped");
    for (const word of range(100)) await kernel.csend(to, word);
  },
);

claim(
  "7.7 a ring is the Tx buffer, the Rx buffer and some spare packets, filled in a circle",
  { links: ["ring", "shm"] },
  async ({ hal, port, tell }) => {
    const offsets: number[] = [];
    tap(hal, (_, offset) => offsets.push(offset));
    tell("tapped");
    await until(() => port.poll() === 100);
    assertEquals(offsets.map((offset) => offset - offsets[0]), range(100).map((i) => i % 71 * 2048));
  },
  async ({ kernel, to, hear }) => {
    await hear("tapped");
    for (const tag of range(100)) await kernel.asyncSend(to, pattern(BODY_BYTES, tag));
  },
);

claim(
  "7.7 a sender that has filled the Tx buffer waits for room",
  { links: ["ring", "shm"] },
  async ({ port, freeze }) => {
    freeze("frozen");
    for (const tag of range(80)) await receivePattern(port, BODY_BYTES, tag);
  },
  async ({ kernel, to, hear, thaw, stats }) => {
    await hear("frozen");
    const sends = range(80).map((tag) => kernel.asyncSend(to, pattern(BODY_BYTES, tag)));
    assertEquals([stats().sent.packets, stats().waiting.sends], [70, 10]);
    thaw();
    await Promise.all(sends);
  },
);

claim(
  "7.7 a packet is the CCP header, the length, the system header and the message",
  {},
  async ({ hal, port, tell }) => {
    const packets: Uint8Array[] = [];
    tap(hal, (memory, offset, length) => packets.push(memory.bytes.slice(offset, offset + 8 + length)));
    tell("tapped");
    await port.blockReceive();
    const lengths = packets.map((packet) => new DataView(packet.buffer).getInt32(4, true));
    assertEquals([packets.map((packet) => packet.length), lengths], [[2048, 124], [2040, 116]]);
    assertPattern(Uint8Array.from(packets.flatMap((packet) => [...packet.subarray(24)])), BODY_BYTES + 100);
  },
  async ({ kernel, to, hear }) => {
    await hear("tapped");
    await kernel.asyncSend(to, pattern(BODY_BYTES + 100));
  },
);
