// Runs every claim on the mixed link: on one host, and with the nodes spread over two in both ways.
import "./claims/mod.ts";
import { type Claim, CLAIMS, LINKS } from "./harness/claim.ts";
import { runClaim } from "./harness/director.ts";
import { stopHosts } from "./harness/hosts.ts";

/** A letter for each node's host, repeated as far as needed. */
const LAYOUTS = ["a", "aabb", "ab"];

/** A claim is about its first two roles above all, so it takes the mixed link for the one that is between those. */
function linkBetweenFirstRoles({ nodes = [0, 1], silenceMs }: Claim, zones: string): "shm" | "udp" {
  const [first, second = first] = nodes.slice(0, 2).map((node) => zones[node % zones.length]);
  // Neighbours too are watched for silence.
  return first === second && silenceMs === undefined ? "shm" : "udp";
}

for (const zones of LAYOUTS) {
  for (const claim of CLAIMS.values()) {
    const link = linkBetweenFirstRoles(claim, zones), links: readonly string[] = claim.links ?? LINKS;
    const isAsOnOneHost = zones === "aabb" && Math.max(...claim.nodes ?? claim.roles.keys()) < 2;
    if (!links.includes(link) || isAsOnOneHost) continue;
    Deno.test({
      name: `mixed, on hosts ${zones}: ${claim.name}`,
      ignore: Deno.build.os !== "linux",
      fn: () => runClaim(claim, link, { zones }),
      sanitizeOps: false,
      sanitizeResources: false,
    });
  }
}

Deno.test.afterAll(stopHosts);
