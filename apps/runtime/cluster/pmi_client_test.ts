import fc from "fast-check";
import { assert, assertEquals } from "@std/assert";
import { ParasError } from "../../../kernel/mod.ts";
import { assertFails } from "./testing/failures.ts";
import { MockLauncher } from "./testing/mock_launcher.ts";

Deno.test("what one rank puts, another gets after the barrier, and an unknown key is undefined", async () => {
  await using launcher = new MockLauncher(2);
  const [first, second] = [await launcher.connect(), await launcher.connect()];
  await Promise.all([first.init(), second.init()]);
  await Promise.all([first.put("key", "[::1]:7000").then(() => first.barrier()), second.barrier()]);
  assertEquals([await second.get("key"), await second.get("other")], ["[::1]:7000", undefined]);
});

Deno.test("a launcher other than MPICH's is asked to end the job", async () => {
  await using launcher = new MockLauncher(1);
  const client = await launcher.connect();
  await client.init();
  client.abort(1);
  await client.barrier();
  assertEquals(launcher.commands, ["init", "get_my_kvsname", "abort", "barrier_in"]);
});

Deno.test("a launcher that refuses, hangs up or talks nonsense is named, and later calls fail alike", async () => {
  await using launcher = new MockLauncher(1);
  const causes = {
    "cmd=response_to_init rc=-1 msg=bad_version\n": 'it refused init: "bad_version"',
    "cmd=barrier_out\n": 'it answered init with "barrier_out"',
    "cmd=response_to_init\ncmd=barrier_out\n": '"barrier_out"',
    "hello\r\n": 'it sent "hello\\r", which is not PMI',
    "cmd=respon": "it closed the connection",
  };
  for (const [reply, cause] of Object.entries(causes)) {
    launcher.intercept = (_, socket) => !!socket.end(reply);
    const client = await launcher.connect();
    await assertFails(() => client.init(), cause);
    await assertFails(() => client.barrier(), cause);
  }
});

Deno.test("whatever a launcher answers at any step, the exchange ends, well or in one line", async () => {
  await using launcher = new MockLauncher(1);
  const answers = ["response_to_init", "my_kvsname", "put_result", "barrier_out", "get_result", "finalize_ack"];
  const word = fc.oneof(
    fc.constantFrom("rc=0", "rc=-1", "rc=", "kvsname=", "kvsname=k", "value=v", "cmd="),
    fc.string(),
  );
  const outcomes = new Set<string>();
  await fc.assert(
    fc.asyncProperty(fc.nat(5), fc.boolean(), fc.array(word), fc.uint8Array(), async (step, fits, words, noise) => {
      const heard = launcher.commands.length;
      launcher.intercept = (_, socket) => {
        if (launcher.commands.length <= heard + step) return false;
        if (fits) socket.write(`cmd=${answers[step]} ${words.join(" ")}\n`);
        socket.removeAllListeners("data").end(noise);
        return true;
      };
      const client = await launcher.connect();
      try {
        await client.init();
        await client.put("key", "value");
        await client.barrier();
        await client.get("key");
        await client.finalize();
        outcomes.add("well");
      } catch (error) {
        assert(
          error instanceof ParasError && error.code === "boot-failed" && !/[\r\n]/.test(error.message),
          `${error}`,
        );
        outcomes.add("failed");
      }
    }),
    { seed: 5, numRuns: 100 },
  );
  assertEquals(outcomes, new Set(["well", "failed"]));
});
