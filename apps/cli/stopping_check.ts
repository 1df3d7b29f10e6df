// Signals, on every link.
import { join } from "node:path";
import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { DENO_RUN } from "../runtime/cluster/testing/processes.ts";
import { LINKS, PARAS } from "../runtime/launcher/testing/commands.ts";
import { Running, STOPPABLE } from "./testing/running.ts";
import { temporaryFolder } from "./trace/testing/folder.ts";

/** A test that waited for this would be killed long before. */
const ENDLESS_GRACE = "--grace 1000";
const MACHINES = LINKS.map((link) => `run -n 2 --link ${link}`);

function everywhere(
  name: string,
  commands: string[],
  test: (words: string, both: <T>(item: T) => T[]) => Promise<void>,
): void {
  Deno.test(name, { ignore: Deno.build.os !== "linux" }, async () => {
    await Promise.all(
      commands.map((words) =>
        test(words, (item) => words === "node" ? [item] : [item, item]).catch((cause) => {
          throw new Error(`Failed for ${words}`, { cause });
        })
      ),
    );
  });
}

for (
  const [signal, act, toAll] of [
    ["SIGTERM", "save", false],
    ["SIGHUP", "save", true],
    ["SIGQUIT", "save once", false],
    ["SIGINT", "save once", true],
  ] as const
) {
  const name = `${signal} to ${
    toAll ? "the whole group" : "the command"
  } reaches each listener once, and lets it finish`;
  everywhere(name, [...MACHINES, "node"], async (words, both) => {
    const running = await Running.stoppable(`${words} ${ENDLESS_GRACE}`, both(act));
    if (toAll) running.signalAll(signal);
    else running.child.kill(signal);
    const stdout = both(`saved after ${signal}\n`).join("");
    assertEquals(await running.ended(), { code: signal === "SIGINT" ? 130 : 0, stdout, stderr: "" });
  });
}

everywhere("a job with no listener stops at once, though it computes", [...MACHINES, "node"], async (words, both) => {
  const running = await Running.stoppable(`${words} ${ENDLESS_GRACE}`, both("deaf").with(-1, "spin"));
  await running.printed(/spinning/);
  running.child.kill("SIGTERM");
  assertEquals(await running.ended(), { code: 143, stdout: "spinning\n", stderr: "" });
});

everywhere("a signal that takes the nodes too is no failure of theirs", MACHINES, async (words, both) => {
  const running = await Running.stoppable(words, both("deaf"));
  running.signalAll("SIGTERM");
  assertEquals(await running.ended(), { code: 143, stdout: "", stderr: "" });
});

everywhere(
  "counters and the trace are written after a signal to the whole group",
  [...MACHINES, "node"],
  async (words, both) => {
    using folder = temporaryFolder();
    const trace = join(folder.path, "out.json");
    const running = await Running.stoppable(`${words} --stats --trace ${trace}`, both("deaf"));
    running.signalAll("SIGTERM");
    const { code, stderr } = await running.ended();
    assertEquals([code, stderr.match(/node \d packets: /g)?.length], [143, both(0).length], stderr);
    assertStringIncludes(await Deno.readTextFile(trace), "traceEvents");
  },
);

everywhere("a node with no listener lives as long as one that has, and no longer", MACHINES, async (words) => {
  const running = await Running.stoppable(`${words} ${ENDLESS_GRACE}`, ["ask for help", "help"]);
  running.signalAll("SIGTERM");
  assertEquals(await running.ended(), { code: 143, stdout: "saved after SIGTERM\nwas helped\n", stderr: "" });
});

for (const code of [0, 7]) {
  everywhere(`a listener that exits with ${code} cuts no other short`, MACHINES, async (words) => {
    const running = await Running.stoppable(`${words} ${ENDLESS_GRACE}`, ["save", `exit ${code}`]);
    running.child.kill("SIGTERM");
    const stderr = code === 0 ? "" : "paras: node 1 exited with code 7\n";
    assertEquals(await running.ended(), { code, stdout: "saved after SIGTERM\n", stderr });
  });
}

everywhere("a listener that does not end is killed after --grace", [...MACHINES, "node"], async (words, both) => {
  const running = await Running.stoppable(`${words} --grace 0.3`, both("stubborn"));
  running.child.kill("SIGTERM");
  const { code, stderr } = await running.ended();
  assertMatch(
    `${code} ${stderr}`,
    /^143 paras: stopped by SIGTERM, and still running after the --grace of 0.3 s\n.*node/s,
  );
});

everywhere("a second Ctrl-C ends the grace", [MACHINES[1], MACHINES.at(-1)!, "node"], async (words, both) => {
  const running = await Running.stoppable(`${words} ${ENDLESS_GRACE}`, both("stubborn"));
  const pressing = setInterval(() => running.child.kill("SIGINT"), 700);
  await running.child.status.finally(() => clearInterval(pressing));
  assertEquals((await running.ended()).code, 130);
});

everywhere("a listener that raises the signal again dies of it", [...MACHINES, "node"], async (words, both) => {
  const running = await Running.stoppable(`${words} ${ENDLESS_GRACE}`, both("raise again"));
  running.child.kill("SIGTERM");
  assertEquals((await running.ended()).code, 143);
});

everywhere(
  "under nohup a hang-up stops nothing, and SIGUSR2 is passed on",
  [MACHINES[1], MACHINES.at(-1)!],
  async (words, both) => {
    const running = await Running.stoppable(words, both("reload"), ["nohup", ...PARAS]);
    running.signalAll("SIGHUP");
    running.child.kill("SIGUSR2");
    assertEquals(await running.ended(), { code: 0, stdout: "SIGUSR2\nSIGUSR2\n", stderr: "" });
  },
);

everywhere("under `launch`, a signal that a node listens for reaches it and spares the caller", LINKS, async (link) => {
  const caller = `import { launch } from "paras";
    await launch(Deno.args[0], { link: "${link}", nodes: 2, args: ["save", "save once"] });
    console.log("returned");`;
  const running = new Running([...DENO_RUN, "-A", `data:text/javascript,${encodeURIComponent(caller)}`, STOPPABLE]);
  await running.printed(/ready.*ready/s);
  running.child.kill("SIGTERM");
  assertEquals(await running.ended(), {
    code: 0,
    stdout: `${"saved after SIGTERM\n".repeat(2)}returned\n`,
    stderr: "",
  });
});
