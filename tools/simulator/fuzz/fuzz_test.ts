// Bytes from outside, above the link: a node of the machine sends a real kernel anything at all.
import { assert, assertEquals, assertGreater, assertLessOrEqual } from "@std/assert";
import fc from "fast-check";
import { MESSAGE_BYTES_MAX } from "../../../kernel/mod.ts";
import { decodeFields, encodeFields } from "../../../kernel/rpc/codec.ts";
import { BODY_BYTES_MAX, Kind, KIND_SHIFT, PacketType } from "../../../kernel/packets/system_header.ts";
import { openScene, type Scene, SEED } from "./scene.ts";
import {
  answer,
  call,
  fields,
  groupRequest,
  nameRequest,
  packet,
  request,
  returned,
  type Step,
  transfer,
} from "./steps.ts";

/** The longest array that is made meanwhile. */
async function longestAllocation(during: () => Promise<void>): Promise<number> {
  const real = globalThis.Uint8Array;
  let longest = 0;
  globalThis.Uint8Array = new Proxy(real, {
    construct(target, args) {
      if (typeof args[0] === "number") longest = Math.max(longest, args[0]);
      return Reflect.construct(target, args);
    },
  });
  await during().finally(() => globalThis.Uint8Array = real);
  return longest;
}

async function assertServes({ victim, honest, group }: Scene): Promise<void> {
  using port = victim.createPort();
  const data = new Uint8Array(3 * BODY_BYTES_MAX).fill(7), into = new Uint8Array(data.length);
  const echoed = honest.call(port.id, data);
  await (await port.blockReceive()).reply("served");
  assertEquals(new TextDecoder().decode(await echoed), "served");
  await Promise.all([honest.msendDma(port.id, data), port.mwaitDma(into)]);
  assertEquals(into, data);
  if (group === undefined) return;
  await port.name("still here");
  assertEquals(await honest.locate("still here"), port.id);
  await (await victim.createMulticast("fresh")).join(port);
  await (await honest.openMulticast("fresh")).send("to all");
  assertEquals((await port.blockReceive()).text(), "to all");
}

async function endure(rogueId: number, script: Step[]): Promise<number> {
  const scene = await openScene(rogueId), { clock, victim, honest, rogue, ports, stats } = scene;
  const longest = await longestAllocation(async () => {
    for (const step of script) {
      step(scene);
      await clock.pass(1);
    }
  });
  assertLessOrEqual(longest, MESSAGE_BYTES_MAX);
  await clock.settle(assertServes(scene));
  await rogue.leave();
  for (const port of ports) port.delete();
  await clock.pass(1);
  const { packets, waiting, drops, system } = stats();
  assertEquals([packets.free, waiting.sends, system.namesSought ?? 0], [packets.total, 0, 0]);
  await clock.settle(Promise.all([victim.close(), honest.close()]));
  scene.buffers.check();
  return drops.malformed;
}

function fuzz(claim: string, numRuns: number, rogueId: number, ...kinds: fc.Arbitrary<Step>[]): void {
  Deno.test(`kernel fuzz: ${claim}`, async () => {
    let malformed = 0;
    const script = fc.array(fc.oneof(...kinds), { maxLength: 40, size: "max" });
    const property = fc.asyncProperty(script, async (steps) => void (malformed += await endure(rogueId, steps)));
    await fc.assert(property, { seed: SEED, numRuns: Number(Deno.env.get("FUZZ_RUNS") ?? numRuns) });
    assertGreater(malformed, 0);
  });
}

fuzz("a node serves its other peers whatever packets one sends", 200, 2, call, packet, packet, answer, answer);
fuzz("no DMA packet writes outside the buffer that was offered", 80, 2, call, transfer, answer);
fuzz("the NameServer and a group's root survive any request", 100, 2, call, packet, request, nameRequest, groupRequest);
fuzz("a node survives any answer from a NameServer or a root", 80, 0, call, returned, answer);

Deno.test("kernel fuzz: a request's body decodes to nothing, or to the numbers that it starts with", () => {
  const property = fc.property(fc.oneof(fields, fc.uint8Array({ maxLength: BODY_BYTES_MAX })), (body) => {
    const numbers = decodeFields(body)?.numbers;
    if (numbers === undefined) return;
    assert(numbers.every(Number.isSafeInteger));
    assertEquals(encodeFields(numbers), body.slice(0, 4 + 8 * numbers.length));
  });
  fc.assert(property, { seed: SEED, numRuns: 2000 });
});

Deno.test("kernel fuzz: each malformed packet is counted once, and delivers and allocates nothing", async () => {
  const { clock, rogue, ports, stats } = await openScene();
  const full = new Uint8Array(BODY_BYTES_MAX), none = new Uint8Array();
  const cases: [why: string, tag: number, size: number, body: Uint8Array, cutBytes?: number][] = [
    ["half a header", PacketType.Message, 0, none, 8],
    ["an unknown type", 99, 0, none],
    ["an unknown kind", PacketType.Message | 9 << KIND_SHIFT, 0, none],
    ["a body shorter than its length", PacketType.Message, 8, none],
    ["a negative length", PacketType.Message, -1, none],
    ["a message beyond its credit", PacketType.Message, MESSAGE_BYTES_MAX, full],
    ["a message that nobody pulled", PacketType.PulledMessage, MESSAGE_BYTES_MAX, full],
    ["a reply over the limit", PacketType.Reply, MESSAGE_BYTES_MAX + 1, full],
    ["negative credit", PacketType.Credit, -1, none],
    ["a notice with a body", PacketType.Stop, 0, full],
    ["a DMA of negative length", PacketType.DmaRequest, -1, new Uint8Array(8)],
    ["an offer over the limit", PacketType.Offer, MESSAGE_BYTES_MAX + 1, new Uint8Array(8).fill(1)],
    ["a message on a grant that was never made", PacketType.GrantedMessage, 0, none],
    [
      "a run whose message overruns it",
      PacketType.Message | Kind.Run << KIND_SHIFT,
      8,
      Uint8Array.of(9, 0, 0, 0, 0, 0, 0, 0),
    ],
    ["a run of more messages than it says", PacketType.Message | Kind.Run << KIND_SHIFT, 16, new Uint8Array(16)],
    ["a run from no node", PacketType.Message | Kind.Run << KIND_SHIFT, 8, Uint8Array.of(0, 0, 0, 0, 3, 0, 0, 0)],
    ["a request that claims 2^32 numbers", PacketType.Request, 0, new Uint8Array(4).fill(0xff)],
    ["a request that no server knows", PacketType.Request, 0, encodeFields([99])],
  ];
  for (const [index, [why, tag, size, body, cutBytes]] of cases.entries()) {
    rogue.send({ tag, subject: 1, token: 1, size }, body, cutBytes);
    assertLessOrEqual(await longestAllocation(() => clock.pass(1)), 32 * 1024, why);
    assertEquals([stats().drops.malformed, ports[0].poll()], [index + 1, 0], why);
  }
});
