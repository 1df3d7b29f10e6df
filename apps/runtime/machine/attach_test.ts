import { assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { attach, type Kernel, type MachineAddress, start, type StartOptions } from "../../../mod.ts";
import { ask, failure } from "./testing/tools.ts";

const NETWORK = { listen: "127.0.0.1:0", secret: "sesame" };
const WITHOUT_FFI = { permissions: { ffi: false, read: true, write: true, net: true, sys: true, env: true } };

const WAYS: [title: string, options: StartOptions, isByName: boolean, settings?: typeof WITHOUT_FFI][] = [
  ["by name", {}, true],
  ["by name, to a machine that listens", NETWORK, true],
  ["by address, on mixed", NETWORK, false],
  ["by address, on udp", { ...NETWORK, link: "udp" }, false],
  // Last, as Deno opens no more libraries once a test has been denied them.
  ["by name, without FFI", {}, true, WITHOUT_FFI],
];

async function assertTalk(caller: Kernel, server: Kernel): Promise<void> {
  const port = server.createPort(), long = "x".repeat(200_000);
  await port.name("echo");
  const answered = port.blockReceive().then((message) => message.reply(message.data));
  assertEquals(await ask(caller, await caller.locate("echo"), long) === long, true);
  await answered;
}

Deno.test("with a timeout, attach waits for the name", async () => {
  const name = crypto.randomUUID();
  assertStringIncludes((await failure(attach({ name }, { timeout: 0 }), "not-found")).message, name);
  const attaching = attach({ name }, { timeout: 60_000 });
  await using _machine = await start({ name });
  await using guest = await attaching;
  assertEquals(guest.nodeId, 1);
});

Deno.test("an address that is no machine's is named", async () => {
  await assertRejects(() => attach({} as MachineAddress), TypeError, "either name or join");
  await assertRejects(() => attach("jobs" as never), TypeError, "expected an object");
  await assertRejects(() => attach({ join: "127.0.0.1:1" }), Error, "there is no secret");
  await using machine = await start({ ...NETWORK, link: "udp" });
  await failure(attach({ join: machine.address!, secret: "wrong" }), "denied");
  assertEquals(await machine.kernel.nodes(), [0]);
});

for (const [title, options, isByName, settings = {}] of WAYS) {
  Deno.test(`${title}: guests fill a machine, follow each other, and outlast it`, settings, async () => {
    const name = isByName ? crypto.randomUUID() : undefined;
    await using machine = await start({ ...options, name, capacity: 3, poolPackets: 999 });
    const address: MachineAddress = name ? { name } : { join: machine.address!, secret: NETWORK.secret };
    await using stayer = await attach(address);
    for (let turn = 0; turn < 3; turn++) {
      await using guest = await attach(address);
      assertEquals([guest.nodeId, guest.nodeCount, await machine.kernel.nodes()], [2, 3, [0, 1, 2]]);
      assertEquals((guest.stats().packets as { total: number }).total, 999);
      await assertTalk(turn === 0 ? machine.kernel : stayer, guest);
      if (turn === 0) await failure(attach(address), "overloaded");
    }
    if (name) await failure(start({ name }), "name-taken");

    const port = machine.kernel.createPort();
    await machine.close();
    await failure(stayer.call(port.id, ""), "port-dead");
    if (name) await failure(attach(address), "not-found");
  });
}
