// Runs every claim in claims/ on every link. They are one test file so that they can share workers and processes.
//
//   deno test -A tests/machine_test.ts --filter "udp: 7.4"    picks claims by link and name
//   PARAS_TEST_SEED=7                                         picks other sizes, pauses and faults
//   PARAS_TEST_LINKS="udp without FFI"                        runs the claims of that link on its portable form
import "./claims/mod.ts";
import { CLAIMS, LINKS, PORTABLE_LINKS, type TestLink } from "./harness/claim.ts";
import { runClaim } from "./harness/director.ts";
import { stopHosts } from "./harness/hosts.ts";

const only = Deno.env.get("PARAS_TEST_LINKS")?.split(",");

function test(name: string, link: TestLink, fn: () => Promise<void>): void {
  const ignore = link === "shm" && Deno.build.os !== "linux";
  Deno.test({ name, ignore, fn, sanitizeOps: false, sanitizeResources: false });
}

for (const link of [...LINKS, ...PORTABLE_LINKS].filter((link) => only?.includes(link) ?? true)) {
  for (const claim of CLAIMS.values()) {
    const links: readonly TestLink[] = claim.links ?? LINKS;
    if (!links.some((listed) => only === undefined ? listed === link : link.startsWith(listed))) continue;
    if (claim.needsFfi && link.endsWith("without FFI")) continue;
    test(`${link}: ${claim.name}`, link, () => runClaim(claim, link));
    if (claim.alsoLocal && link === "ring") {
      test(`within a node: ${claim.name}`, link, () => runClaim(claim, link, { local: true }));
    }
  }
}

Deno.test.afterAll(stopHosts);
