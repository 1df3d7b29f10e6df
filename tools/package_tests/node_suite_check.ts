// The claims, and the tests of what else a program can call, on Node.js.
import { assertEquals, assertMatch } from "@std/assert";
import { nodeExecutable } from "../node_versions.ts";
import { checkoutFiles, folderWith } from "./project.ts";
import { writeSuite } from "./suite_for_node.ts";

const CLAIMS = "tests/machine_test.ts";
const IS_COVERED =
  /^(apps\/runtime\/(services|values|pool)|multicast\/collectives)\/|^apps\/runtime\/machine\/(machine_|attach_|testing\/(program|tools))|^ccp\/platform\/(clock_|ffi_|testing\/(faked|blocked))|^tests\/harness\/host_main/;
const RUN_MS_MAX = 600_000;
/** Node.js 22 has no FFI. */
const CLAIMED_LINKS = {
  22: ["loopback", "ring without FFI", "udp without FFI"],
  26: ["loopback", "ring", "shm", "udp"],
};

const files = (await checkoutFiles()).filter((name) => IS_COVERED.test(name) && /_test\.ts$|testing|tests/.test(name));
const folder = folderWith();
await writeSuite(folder, [CLAIMS, ...files]);

async function assertPasses(major: 22 | 26, file: string, env?: Record<string, string>): Promise<void> {
  const args = ["--test-reporter=spec", ...major === 22 ? ["--test-skip-pattern=on (shm|mixed)"] : [], file],
    signal = AbortSignal.timeout(RUN_MS_MAX);
  const { code, stdout, stderr } = await new Deno.Command(nodeExecutable(major), { args, cwd: folder, env, signal })
    .output();
  const report = new TextDecoder().decode(stdout).replace(/^✔.*\n/gm, "") + new TextDecoder().decode(stderr);
  assertEquals(code, 0, report);
  assertMatch(report, /^ℹ pass [1-9]/m);
}

for (const major of [22, 26] as const) {
  for (const link of CLAIMED_LINKS[major]) {
    Deno.test(`Node.js ${major}: the claims on ${link}`, () => assertPasses(major, CLAIMS, { PARAS_TEST_LINKS: link }));
  }
  for (const file of files.filter((name) => /(?<!types)_test\.ts$/.test(name))) {
    // That test is of FFI itself.
    if (major === 26 || !file.endsWith("ffi_test.ts")) {
      Deno.test(`Node.js ${major}: ${file}`, () => assertPasses(major, file));
    }
  }
}
