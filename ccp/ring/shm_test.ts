import { closeSync, fstatSync, ftruncateSync, openSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { Probe } from "../../hal/probe.ts";
import { ffiObstacle } from "../platform/ffi.ts";
import { FAILED } from "../departures.ts";
import { headerBytes, RING_BYTES, RING_NODES_MAX } from "./layout.ts";
import { adoptShmMachine, createShmMachine, openShm } from "./shm.ts";
import { knock, openDoor } from "./shm_door.ts";
import { ShmFile } from "./shm_file.ts";

const options = { ignore: ffiObstacle() !== undefined };

Deno.test("an address that leads to some other file is refused, and that file is left alone", options, () => {
  const machine = createShmMachine(2), other = createShmMachine(2);
  const path = Deno.makeTempFileSync(), zeros = new Uint8Array(machine.file.length);
  writeFileSync(path, zeros);
  const bystander = openSync(path, "r+");
  const { address } = machine;
  for (const descriptor of [bystander, other.file.descriptor]) {
    const file = { ...address.file, path: `/proc/self/fd/${descriptor}` };
    assertThrows(() => openShm({ ...address, file }, 0), Error, "is not this machine's");
  }
  assertThrows(() => openShm({ ...address, nodeCount: 3 }, 0), Error, "not made by this version");
  assertEquals(readFileSync(path).some((byte) => byte !== 0), false);
  closeSync(bystander);
  rmSync(path);
  machine.close();
  other.close();
});

Deno.test("nobody can cut the memory short under a mapping", options, () => {
  const machine = createShmMachine(2);
  const descriptor = openSync(machine.address.file.path, "r+");
  assertThrows(() => ftruncateSync(descriptor, 0), Error, "not permitted");
  closeSync(descriptor);
  assertThrows(() => adoptShmMachine(machine.file.duplicate().descriptor, 4, 0), Error, "not made by this version");
  machine.close();
});

Deno.test("memory is committed as pairs first talk, and a shortage is an error", options, async () => {
  const machine = createShmMachine(RING_NODES_MAX), descriptor = openSync(machine.address.file.path, "r");
  const committedRings = () => (fstatSync(descriptor).blocks * 512 - headerBytes(RING_NODES_MAX)) / RING_BYTES;
  const [first, last] = [0, RING_NODES_MAX - 1].map((node) => new Probe(openShm(machine.address, node)));
  for (const probe of [first, last]) probe.listen();
  for (let node = 2; node < RING_NODES_MAX - 1; node++) machine.markDown(node);
  await last.until(() => last.downs.length === RING_NODES_MAX - 3);
  assertEquals(committedRings(), 0);
  await last.send(0, new Uint8Array(8));
  await first.until(() => first.packets.length === 1);
  assertEquals(committedRings(), 1);

  const { commit } = ShmFile.prototype;
  ShmFile.prototype.commit = () => "No space left on device";
  try {
    assertThrows(() => first.trySend(1, new Uint8Array(8)), Error, "shared memory: No space left on device");
  } finally {
    ShmFile.prototype.commit = commit;
  }
  await Promise.all([first, last].map((probe) => probe.close(true)));
  closeSync(descriptor);
  machine.close();
});

Deno.test("a door hands out the memory, refuses by cause, and each end hears of the other's", options, async () => {
  const name = crypto.randomUUID(), machine = createShmMachine(3), gone = Promise.withResolvers<unknown>();
  // Neither a door nor a visit keeps the process alive.
  const alive = setInterval(() => {}, 1000);
  assertEquals(await knock(name, 0), undefined);
  const door = openDoor(name, machine, (request) => {
    if (request === "é") throw Object.assign(new Error("the machine is full"), { code: "overloaded" });
    return { answer: [request], onGone: () => gone.resolve(request) };
  })!;
  assertEquals(openDoor(name, machine, () => ({ onGone() {} })), undefined);
  const refusal = await assertRejects(() => knock(name, "é"), Error, "the machine is full");
  assertEquals((refusal as { code?: string }).code, "overloaded");

  const [first, second] = await Promise.all([1, 2].map(async (request) => (await knock(name, request))!));
  assertEquals([first.answer, second.answer], [[1], [2]]);
  first.memory.markDown(1);
  assertEquals([machine, second.memory].map(({ board }) => board.departureOf(1)), [FAILED, FAILED]);
  first.close();
  assertEquals(await gone.promise, 1);

  door.close();
  await second.ownerGone;
  assertEquals(await knock(name, 0), undefined);
  second.close();
  machine.close();
  clearInterval(alive);
});
