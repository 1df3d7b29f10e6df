// Sections 7.3 and 7.5: names, the remote calls behind them, and the system thread.
import { assert, assertEquals, assertNotEquals, assertRejects } from "@std/assert";
import { NAME_BYTES_MAX } from "../../kernel/mod.ts";
import { fails, isPending, outcomeOf, range, until } from "../harness/checks.ts";
import { type Actor, ANYWHERE, claim } from "../harness/claim.ts";

claim(
  "7.3 name, locate and unname are each one remote call to the NameServer, and 7.5 the system thread returns its value",
  {},
  async ({ port, stats, hear, tell }) => {
    await port.name("boss");
    tell("ready");
    await hear("named");
    assertEquals([stats().system.requests, stats().system.names], [3, 2]);
    tell("counted");
    await hear("unnamed");
    assertEquals([stats().system.requests, stats().system.names], [5, 1]);
  },
  async ({ kernel, port, to, stats, hear, tell }) => {
    await hear("ready");
    await port.name("jobs");
    assertEquals(await kernel.locate("boss"), to);
    tell("named");
    await hear("counted");
    await port.unname("jobs");
    await fails(kernel.locate("jobs", { timeout: 0 }), "not-found", '"jobs"');
    assertEquals([stats().sent.packets, stats().system.returnValues, stats().system.names], [4, 4, undefined]);
    tell("unnamed");
  },
);

claim(
  "locate waits for the name to appear, and every seeker gets it",
  {},
  async ({ kernel, stats, tell, ports }) => {
    const seeking = kernel.locate("late");
    await until(() => stats().system.requests === 3);
    assert(await isPending(seeking));
    tell("sought");
    assertEquals(await seeking, ports[2]);
  },
  async ({ kernel, ports }) => {
    assertEquals(await Promise.all([kernel.locate("late"), kernel.locate("late")]), [ports[2], ports[2]]);
  },
  async ({ port, hear }) => {
    await hear("sought");
    await port.name("late");
  },
);

claim(
  "a locate that runs out of time is not-found, and the NameServer forgets it",
  ANYWHERE,
  async ({ stats, hear }) => {
    await hear("gave up");
    assertEquals(stats().system.namesSought, 0);
  },
  async ({ kernel, tell }) => {
    await fails(kernel.locate("nobody", { timeout: 3 }), "not-found", '"nobody"');
    await fails(kernel.openMulticast("nobody", { timeout: 3 }), "not-found", '"nobody"');
    await fails(kernel.openMulticast("nobody", { timeout: 0 }), "not-found", '"nobody"');
    tell("gave up");
  },
);

claim("locate and openMulticast wait 30 s by default", { links: ["loopback"] }, async ({ kernel, hal: { clock } }) => {
  const after = clock.after, delaysMs: number[] = [];
  clock.after = (delayMs, callback) => (delaysMs.push(delayMs), after(0, callback));
  const seeking = [kernel.locate("nobody"), kernel.openMulticast("nobody")];
  clock.after = after;
  await Promise.all(seeking.map((call) => fails(call, "not-found")));
  assertEquals(delaysMs.map((delayMs) => Math.ceil(delayMs / 1000)), [30, 30]);
});

claim(
  "a name has one holder, which alone can free it, and a port may have several",
  { nodes: [1, 2] },
  async ({ kernel, port, tell, hear }) => {
    await Promise.all([port.name("a"), port.name("b"), port.name("a")]);
    await fails(kernel.createPort().name("a"), "name-taken");
    tell("named");
    await hear("refused");
    await port.unname("a");
    await fails(port.unname("a"), "not-found", '"a"');
    tell("freed");
  },
  async ({ kernel, port, to, tell, hear }) => {
    await hear("named");
    await fails(port.name("a"), "name-taken", 'Cannot name port "a": the name is held by node 1');
    await fails(port.unname("a"), "denied", '"a"');
    assertEquals(await kernel.locate("a"), to);
    tell("refused");
    await hear("freed");
    await port.name("a");
    assertEquals([await kernel.locate("a"), await kernel.locate("b")], [port.id, to]);
  },
);

async function contend({ kernel, port, tell, hear }: Actor): Promise<void> {
  const outcomes = await Promise.all(range(50).map((i) => outcomeOf(port.name(`prize ${i}`))));
  tell(`node ${kernel.nodeId}`, outcomes);
  const rivals = await hear<string[]>(`node ${3 - kernel.nodeId}`);
  for (const i of range(50)) assertEquals([outcomes[i], rivals[i]].sort(), ["done", "name-taken"]);
}

claim("of two ports that ask for a name at once, exactly one gets it", { nodes: [1, 2] }, contend, contend);

const NAMES = [
  ...["__proto__", "constructor", "toString", "0", "00", " ", "\0", "a\0", "a", "A", "\uFEFFa", "\uFFFD", "a\nb"],
  ...["\u00e9", "e\u0301", "परम", "🌍", '"<b>', "x".repeat(NAME_BYTES_MAX), "é".repeat(NAME_BYTES_MAX / 2)],
];

claim(
  "a name is any Unicode text, and names that differ at all are different names",
  { nodes: [1, 0] },
  async ({ kernel, tell, hear }) => {
    for (const name of NAMES) await fails(kernel.locate(name, { timeout: 0 }), "not-found");
    const ports = NAMES.map(() => kernel.createPort());
    await Promise.all(ports.map((port, i) => port.name(NAMES[i])));
    tell("named", ports.map(({ id }) => id));
    await hear("located");
  },
  async ({ kernel, tell, hear }) => {
    const ids = await hear<number[]>("named");
    assertEquals(await Promise.all(NAMES.map((name) => kernel.locate(name))), ids);
    tell("located");
  },
);

claim(
  "once watch has resolved, the port's names are free, and its id is never used again",
  { nodes: [1, 2], alsoLocal: true },
  async ({ kernel, port }) => {
    const ids = new Set<number>();
    for (const i of range(40)) {
      using named = kernel.createPort();
      assert(Number.isSafeInteger(named.id) && !ids.has(named.id));
      ids.add(named.id);
      await Promise.all([named.name(`first ${i}`), named.name(`second ${i}`)]);
      await port.blockReceive();
    }
  },
  async ({ kernel, port, to }) => {
    for (const i of range(40)) {
      const id = await kernel.locate(`second ${i}`);
      const watching = kernel.watch(id);
      await kernel.csend(to, 0);
      assertEquals(await watching, "port-dead");
      await Promise.all([fails(kernel.locate(`first ${i}`, { timeout: 0 }), "not-found"), port.name(`second ${i}`)]);
      assertNotEquals(await kernel.locate(`second ${i}`), id);
    }
  },
);

claim(
  "a name call that is given up, or whose port is deleted under it, leaves the name free",
  { nodes: [1], alsoLocal: true },
  async ({ kernel, port }) => {
    const giveUp = new AbortController();
    const naming = port.name("given up", { signal: giveUp.signal });
    giveUp.abort();
    await assertRejects(() => naming, DOMException);
    await fails(kernel.locate("given up", { timeout: 0 }), "not-found");

    const doomed = kernel.createPort();
    const outcome = outcomeOf(doomed.name("doomed"));
    doomed.delete();
    await Promise.all([outcome, kernel.watch(doomed.id)]);
    await fails(kernel.locate("doomed", { timeout: 0 }), "not-found");
  },
);

claim(
  "the NameServer serves on after node 0 has closed, and close does not wait for that",
  {},
  async ({ kernel, port, tell }) => {
    await port.name("early");
    await kernel.close();
    tell("closed");
  },
  async ({ kernel, port, hear }) => {
    await hear("closed");
    await fails(kernel.locate("early", { timeout: 0 }), "not-found");
    await port.name("late");
    await port.blockReceive();
  },
  async ({ kernel }) => await kernel.syncSend(await kernel.locate("late"), "found"),
);
