import { assertEquals } from "@std/assert";
import { type Ccp, type CcpListener, OTHER_NEWS, PacketMemory } from "../../hal/mod.ts";
import { FAILED, LEFT, NOWHERE } from "../departures.ts";
import { Succession } from "./succession.ts";

/** Members 1, 5 and 9 hold one place in turn. */
const CAPACITY = 4;

/** Each report is a member and what the links say of it, one to a `receive`. Gives what the kernel hears. */
function hear(reports: string[], asked: number[] = []): { heard: string[]; succession: Succession } {
  const memory = new PacketMemory(new ArrayBuffer(64)), heard: string[] = [];
  const receive = (listener: CcpListener): number => {
    const [member, what] = reports.shift()?.split(" ") ?? [];
    if (what === "sends") listener.packet(Number(member), memory, 0, 8);
    else if (what !== undefined) listener.down(Number(member), what === "left" ? LEFT : FAILED);
    return what === undefined ? 0 : 1;
  };
  const rxBuffer = { from: 5, peek: () => 0 };
  const succession = new Succession(
    { nodeCount: CAPACITY, rxBuffer, receive, transmitter: () => NOWHERE } as unknown as Ccp,
  );
  for (const member of asked) succession.transmitter(member);
  const kernel: CcpListener = {
    packet: (from) => heard.push(`${from} sends`),
    room() {},
    down: (peer, { orderly }) => heard.push(`${peer} ${orderly ? "left" : "failed"}`),
  };
  while (succession.receive(kernel) > 0);
  return { heard, succession };
}

Deno.test("a holder's packets and end, still on one link, come before the next holder's on the other", () => {
  const { heard } = hear(["9 sends", "5 sends", "5 left", "1 sends", "1 sends", "1 left", "9 sends"]);
  assertEquals(heard, ["1 sends", "1 sends", "1 left", "5 sends", "5 left", "9 sends", "9 sends"]);
});

Deno.test("a holder whose end no link has told has failed once the next one speaks", () => {
  assertEquals(hear(["5 sends"], [1, 2]).heard, ["1 failed", "5 sends"]);
});

Deno.test("an end that both links tell is heard once", () => {
  assertEquals(hear(["1 left", "1 failed"], [1]).heard, ["1 left"]);
});

Deno.test("a receive call cannot take a newcomer's first packet from the Rx buffer", () => {
  assertEquals(hear(["1 sends"]).succession.peek(), OTHER_NEWS);
  assertEquals(hear(["5 sends"]).succession.peek(), 0);
});
