// The npm package under Node.js, in a project that has no Deno.
import { cpSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { freeAddress } from "../../apps/runtime/cluster/testing/processes.ts";
import { forNode } from "../for_node.ts";
import { nodeExecutable, type NodeMajor } from "../node_versions.ts";
import { CHECKOUT, copyOfCheckout, folderWith, INSTALL, pack, runIn, succeed } from "./project.ts";

const TOOLS = ["esbuild@0.28.2", "vitest@5.1.2", "typescript@5.9.3", "@types/node@22.20.8"];
const ADD_IN_A_POOL = `const pool = await createPool(new URL("./jobs.js", import.meta.url), { size: 1 });
  console.log(await pool.run.add(1, 2));
  await pool.close();`;

const home = folderWith({
  "package.json": '{ "type": "module" }',
  "secret": "a secret",
  "released.js": `import * as script from "./released/script.ts";
    const [address, ...links] = process.argv.slice(2), url = new URL("released/program.ts", import.meta.url);
    await script.useLoopback();
    await script.useBoot(address, "secret");
    await script.useKeepGoing(url);
    for (const link of links) await script.useLaunch(url, link);`,
  "required.cjs": `const { launch, ParasError } = require("paras");
    launch("program.cjs", { nodes: 1 }).then(async ([isOurs]) => {
      console.log(isOurs, ParasError === (await import("paras")).ParasError);
    });`,
  "program.cjs": `const { ParasError } = require("paras");
    module.exports = (kernel) => kernel.locate("nobody", { timeout: 0 }).catch((error) => error instanceof ParasError);`,
  "pool.test.ts": `import { expect, test, vi } from "vitest";
    import { connect, createPool, loopback, serve } from "paras";
    import * as jobs from "./jobs.ts";
    test.for(["real", "fake"])("with %s timers", { timeout: 60_000 }, async (timers) => {
      if (timers === "fake") vi.useFakeTimers();
      const pool = await createPool<typeof jobs>(new URL("./jobs.ts", import.meta.url), { size: 2 });
      expect(await pool.run.add(1, 2)).toBe(3);
      await expect(pool.run.fail()).rejects.toThrow(RangeError);
      await pool.close();
      const [a, b] = await loopback(2);
      await serve(a, "jobs", { ...jobs });
      expect(await (await connect<typeof jobs>(b, "jobs")).echo({ set: new Set([1]) })).toEqual({ set: new Set([1]) });
      await Promise.all([a.close(), b.close()]);
    });`,
  "terminated.js": `import { once } from "node:events";
    import { isMainThread, parentPort, Worker } from "node:worker_threads";
    import { start } from "paras";
    if (isMainThread) {
      const worker = new Worker(new URL(import.meta.url));
      await once(worker, "message");
      await worker.terminate();
    } else {
      const { kernel } = await start({ link: "shm" });
      await kernel.createPort().blockReceive({ timeout: 1500 }).catch(() => {});
      kernel.createPort().blockReceive();
      setTimeout(() => parentPort.postMessage("asleep"), 100);
    }`,
  "main.ts": `import { createPool } from "paras"; ${ADD_IN_A_POOL}`,
  "mistyped.ts": 'import { loopback } from "paras"; (await loopback(1))[0].createPort().name(1);',
  "typed.cts": 'import paras = require("paras"); export const kernels: Promise<paras.Kernel[]> = paras.loopback(1);',
});
cpSync(new URL("user", import.meta.url), home, { recursive: true });
cpSync(join(CHECKOUT, "tests/released"), join(home, "released"), { recursive: true });
cpSync(join(home, "released"), join(home, "released_source"), { recursive: true });
for (const path of ["released/program.ts", "released/script.ts"].map((name) => join(home, name))) {
  writeFileSync(path, forNode(readFileSync(path, "utf8"), path));
}
await succeed(home, [...INSTALL, "--ignore-scripts", await pack(await copyOfCheckout()), ...TOOLS]);
for (const name of ["deno", "@deno"]) rmSync(join(home, "node_modules", name), { recursive: true, force: true });

/** It holds nothing but the shell that `runIn` needs. */
const PATH = folderWith();
symlinkSync("/bin/sh", join(PATH, "sh"));

/** Gives what it printed, and fails on any warning. */
async function node(major: NodeMajor, ...args: string[]): Promise<string> {
  const { code, stdout, stderr } = await runIn(home, [nodeExecutable(major), ...args], { PATH });
  assertEquals([code, stderr], [0, ""], `${args.join(" ")}\n${stdout}${stderr}`);
  return stdout.trim();
}

for (const major of [22, 26] as const) {
  const name = `Node.js ${major}`, hasFfi = major === 26;
  const links = ["loopback", "ring", "udp", ...hasFfi ? ["shm", "mixed"] : []];
  const test = (claim: string, fn: () => Promise<void>) => Deno.test(`${name}: ${claim}`, fn);

  test("a program written against the first release runs", async () => {
    await node(major, "released.js", freeAddress(), ...links.filter((link) => link !== "mixed"));
  });

  for (const link of links) {
    test(`on ${link}, nodes run TypeScript on the same Node.js, by the fast paths that it allows`, async () => {
      const path = !hasFfi || link === "loopback" ? "" : link === "udp" ? ", libc" : ", one copy.*";
      assertMatch(await node(major, "launch.ts", link), new RegExp(`^sent\n${name}${path}; ${name}$`));
    });

    test(`on ${link}, a node's uncaught error, unhandled rejection and exit are its failures`, async () => {
      const causes = { timer: /SyntaxError/, rejection: /RangeError: unheard/, exit: /code 7/ };
      for (const [ending, cause] of Object.entries(causes)) {
        assertMatch(await node(major, "launch.ts", link, ending), new RegExp(`^ParasError: .*ode 1.*${cause.source}`));
      }
    });

    if (link === "loopback") continue;
    test(`on ${link}, a pool carries values and references, and replaces a worker that exits or hangs`, async () => {
      assertEquals(await node(major, "pool.ts", link), name);
    });
  }

  test("require gives the same library as import, and a program may be CommonJS", async () => {
    assertEquals(await node(major, "required.cjs"), "true true");
  });

  test("a script given on the command line starts threads and processes", async () => {
    const script = `import { launch } from "paras";
      for (const link of ["ring", "udp"]) console.log(...await launch("program.cjs", { nodes: 1, link }));`;
    assertEquals(await node(major, "--input-type=module", "-e", script), "true\ntrue");
  });

  for (const link of ["udp", "mixed"]) {
    test(`on ${link}, it and Deno are nodes of one machine, and call each other's services`, async () => {
      const address = freeAddress();
      const printed = await Promise.all([
        succeed(home, [Deno.execPath(), "run", "-A", "peer.ts", "0", address, link]),
        node(major, "peer.ts", "1", address, link),
      ]);
      const sharesMemory = hasFfi && link === "mixed";
      assertEquals(printed.map((line) => JSON.parse(line)), [
        { other: name, total: 3, sharesMemory },
        { other: "Deno", total: 3, sharesMemory },
      ]);
    });
  }

  for (const pool of ["forks", "threads"]) {
    test(`a pool and a service work in a test that Vitest runs in ${pool}`, async () => {
      const command = ["node_modules/vitest/vitest.mjs", "run", `--pool=${pool}`, "pool.test.ts"];
      assertMatch(await node(major, ...command), /Tests +2 passed/);
    });
  }

  test("a pool works from an esbuild bundle that leaves the package out, and otherwise says to", async () => {
    const esbuild = ["node_modules/.bin/esbuild", "main.ts", "jobs.ts", "--bundle", "--platform=node", "--format=esm"];
    await succeed(home, [...esbuild, "--outdir=out", "--external:paras"]);
    assertEquals(await node(major, "out/main.js"), "3");
    await succeed(home, [...esbuild, "--outdir=whole"]);
    assertStringIncludes((await runIn(home, [nodeExecutable(major), "whole/main.js"])).stderr, "--external:paras");
  });
}

Deno.test("Node.js 22: shm says what it needs", async () => {
  assertMatch(await node(22, "launch.ts", "shm"), /^ParasError: .*shm.*node:ffi as in Node.js 26.*$/);
});

Deno.test("Node.js 26: a thread whose node sleeps on shared memory can be terminated", async () => {
  await node(26, "terminated.js");
});

Deno.test("Node.js 20: import and require both say what is needed", async () => {
  for (const args of [["required.cjs"], ["--input-type=module", "-e", 'import { launch } from "paras";']]) {
    const { code, stderr } = await runIn(home, [nodeExecutable(20), ...args]);
    assertStringIncludes(stderr, 'The library "paras" needs Node.js 22.12 or later, or Deno, and this is Node.js 20.');
    assertEquals(code, 1);
  }
});

Deno.test("tsc checks the declarations with no types but those of Node.js, and refuses a wrong call", async () => {
  const flags = "--noEmit --strict --module nodenext --lib es2022 --types node --allowImportingTsExtensions".split(" ");
  const files = ["pool.ts", "peer.ts", "released_source/script.ts", "typed.cts", "mistyped.ts"];
  const { stdout } = await runIn(home, ["node_modules/.bin/tsc", ...flags, ...files]);
  assertEquals(stdout.match(/^[^ (]+|TS\d+/gm), ["mistyped.ts", "TS2345"], stdout);
});
