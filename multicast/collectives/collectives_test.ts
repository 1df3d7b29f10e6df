import { assert, assertEquals, assertRejects, assertStrictEquals, assertStringIncludes } from "@std/assert";
import { type Collectives, launch, openCollectives, ParasError } from "../../mod.ts";
import { CHECKS, runCheck } from "./testing/checks.ts";
import { onEvery, together } from "./testing/machines.ts";

for (const [name, check] of Object.entries(CHECKS)) {
  Deno.test(`collectives: ${name}`, async () => {
    for (const nodeCount of [1, 2, 4, 7]) await onEvery(nodeCount, (kernel) => runCheck(kernel, check));
    await onEvery(3, (kernel) => runCheck(kernel, check), { poolPackets: 8 });
  });
}

for (const link of ["ring", "shm", "udp"] as const) {
  Deno.test(`collectives pass every check on ${link}, and report a failed node`, {
    ignore: link === "shm" && Deno.build.os !== "linux",
  }, async () => {
    const program = new URL("./testing/checks.ts", import.meta.url);
    const [first, failed, last] = await launch(program, { nodes: 3, link, keepGoing: true });
    assertStringIncludes(String(failed), "planned failure");
    assertEquals([first, last], Array(2).fill("node-down: Cannot barrier: node 1 is down"));
  });
}

Deno.test("a timeout ends a collective on every node, the late one too", async () => {
  const timedOut = Promise.withResolvers<void>();
  await together(5, async (world, { nodeId }) => {
    if (nodeId === 3) await timedOut.promise;
    const options = nodeId === 0 ? { timeout: 1 } : undefined;
    // Node 0 had sent its part, so some may finish the first call.
    const twice = () => world.barrier(options).then(() => world.barrier());
    const error = await assertRejects(twice, ParasError, "node 0 timed out after 1 ms");
    assertEquals(error.code, "timeout");
    if (nodeId === 0) timedOut.resolve();
  });
});

Deno.test("an abort rejects a collective with its reason, and its buffer is left alone", async () => {
  const aborted = Promise.withResolvers<void>();
  await together(2, async (world, { nodeId }) => {
    const data = new Uint8Array(100_000).fill(nodeId);
    if (nodeId === 1) {
      await aborted.promise;
      return await assertRejects(() => world.broadcast(data, 1), ParasError, "node 0 aborted");
    }
    const controller = new AbortController();
    const call = world.broadcast(data, 1, { signal: controller.signal });
    controller.abort(new Error("enough"));
    assertStrictEquals(await call.catch((error) => error), controller.signal.reason);
    aborted.resolve();
    return assert(data.every((byte) => byte === 0));
  });
});

Deno.test("a node that closes at any point of a large collective leaves nobody waiting", async () => {
  const outcomes = new Set<string>();
  for (let packets = 0; packets < 100; packets += 9) {
    await together(5, async (world, kernel) => {
      const received = () => (kernel.stats().received as { packets: number }).packets;
      const limit = received() + packets;
      const data = new Uint8Array(5 * 20_000);
      let outcome: string | undefined;
      const calls = world.alltoall(data, data).then(() => world.allreduce(data, "max"))
        .then(() => outcome = "done", (error) => outcome = error.code);
      if (kernel.nodeId === 3) {
        while (outcome === undefined && received() < limit) await kernel.locate("x", { timeout: 0 }).catch(() => {});
        await kernel.close();
      }
      outcomes.add(await calls);
    });
  }
  outcomes.delete("done");
  assertEquals(outcomes, new Set(["closed", "port-dead"]));
});

Deno.test("collectives with options leave no port behind, and close frees the rest", () =>
  onEvery(3, async (kernel) => {
    const before = kernel.stats().ports;
    const world = await openCollectives(kernel);
    const open = kernel.stats().ports;
    await world.barrier({ timeout: 60_000, signal: new AbortController().signal });
    assert(Number(kernel.stats().ports) <= Number(open));
    world.close();
    assertEquals((await assertRejects(() => world.barrier(), ParasError)).code, "closed");
    assertEquals(kernel.stats().ports, before);
  }));

Deno.test("a second collective call is refused while the first runs", () =>
  together(2, async (world) => {
    const first = world.barrier();
    await assertRejects(() => world.barrier(), TypeError, "barrier is still running");
    await first;
    await world.barrier();
  }));

Deno.test("a bad argument to a collective is named", async () => {
  const two = new Int32Array(2), three = new Int32Array(3);
  const mistakes: [string, (world: Collectives) => Promise<unknown>][] = [
    ["the root must be a node from 0 to 1, not 2", (world) => world.broadcast(two, 2)],
    ["the root must be a node from 0 to 1, not undefined", (world) => world.broadcast(two, undefined as never)],
    [`one of sum, product, min, max, and, or, xor, not "add"`, (world) => world.allreduce(two, "add" as never)],
    ["into must have 4 elements, not 3", (world) => world.allgather(two, three)],
    ["into must be of type Int32Array, not Uint8Array", (world) => world.allgather(two, new Uint8Array(4) as never)],
    ["into must be a typed array, not undefined", (world) => world.gather(two, undefined, 0)],
    ["data must have 4 elements, not 3", (world) => world.scatter(three, two, 1)],
    ["3 elements do not divide among 2 nodes", (world) => world.alltoall(three, three)],
    [`"xor" needs integers, not a Float32Array`, (world) => world.scan(new Float32Array(1), "xor")],
    ["data has 3 elements, but the nodes' into arrays have 4", (world) => world.reduceScatter(three, two, "sum")],
    ["parts must be an array of typed arrays, not undefined", (world) => world.scatterv(undefined, 0)],
    ["a part for each of 2 nodes, not 1", (world) => world.alltoallv([two])],
    ["parts[1] must be of type Int32Array", (world) => world.alltoallv([two, new Uint32Array(1)])],
    ["the color must be a finite number, not NaN", (world) => world.split(world.rank === 0 ? NaN : 0)],
    [`the key must be a finite number, not "1"`, (world) => world.split(0, { key: "1" as never })],
    ["must not be an async function", (world) => world.allreduce(two, async () => {})],
    ["not return a new array", (world) => world.allreduce(two, (a, b) => a.map((x, i) => x + b[i]))],
    ["timeout must be 0 or more", (world) => world.barrier({ timeout: -1 })],
  ];
  for (const [text, call] of mistakes) await together(2, (world) => assertRejects(() => call(world), Error, text));
});

Deno.test("what a reduction throws reaches its caller as it is, and the others hear of it", () =>
  together(3, async (world) => {
    const thrown = new ParasError("denied", "no sums today");
    const outcome = await world.allreduce(new Int8Array(1), () => {
      throw thrown;
    }).catch((error) => error);
    if (world.rank === 0) assertStrictEquals(outcome, thrown);
    else assertEquals(outcome.message, `Cannot allreduce: node 0 failed: its reduction threw ${thrown}`);
  }));

Deno.test("a large allreduce or broadcast sends at most twice its data from each node", () =>
  together(8, async (world, kernel) => {
    const data = new Float64Array(50_000);
    const sentBytes = () => (kernel.stats().sent as { bodyBytes: number }).bodyBytes;
    for (const call of [() => world.allreduce(data, "sum"), () => world.broadcast(data, 0)]) {
      const before = sentBytes();
      await call();
      const copies = (sentBytes() - before) / data.byteLength;
      assert(copies > 0.5 && copies < 2, `node ${kernel.nodeId} sent ${copies} copies`);
    }
  }));

Deno.test("a small call takes one message a round, and makes no view, port or listener", async () => {
  let made = 0;
  const { subarray } = Object.getPrototypeOf(Uint8Array.prototype);
  const { addEventListener } = EventTarget.prototype;
  await together(4, async (world, kernel) => {
    const data = new Float64Array(1);
    const sent = () => (kernel.stats().sent as { messages: number }).messages;
    const calls = async (): Promise<void> => {
      await world.barrier();
      await world.allreduce(data, "sum");
    };
    await calls();
    const { createPort } = kernel, before = sent();
    kernel.createPort = () => (made++, createPort.call(kernel));
    using _views = countCalls(Float64Array.prototype, "subarray", subarray);
    using _listeners = countCalls(AbortSignal.prototype, "addEventListener", addEventListener);
    for (let i = 0; i < 10; i++) await calls();
    assertEquals([sent() - before, made], [40, 0]);
    await world.barrier({ timeout: 60_000 });
    assertEquals(made, 0);
  });

  function countCalls(prototype: object, name: string, method: (...args: never[]) => unknown): Disposable {
    Reflect.set(prototype, name, function (this: unknown, ...args: never[]) {
      made++;
      return method.apply(this, args);
    });
    return { [Symbol.dispose]: () => void Reflect.deleteProperty(prototype, name) };
  }
});
