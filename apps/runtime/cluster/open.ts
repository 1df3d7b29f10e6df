import { openLoopback } from "../../../ccp/mod.ts";
import type { Hal } from "../../../hal/mod.ts";
import { ParasError } from "../../../kernel/mod.ts";
import { checkBootOptions, type ClusterOptions } from "./options.ts";
import { isUnplaced, place } from "./placement.ts";
import { readSecret } from "./secret.ts";

/** An open machine tells a node the size of its pool. */
export type ClusterHal = Hal & { readonly poolPackets?: number };

/** Joins the machine, and resolves with this node's link. Whatever it rejects with is one line meant for the user. */
export async function openClusterHal(options: ClusterOptions = {}): Promise<ClusterHal> {
  checkBootOptions(options);
  const placement = options.mayAttach && isUnplaced(options) ? undefined : place(options);
  if (placement?.nodeCount === 1) return openLoopback(1)[0];
  options = { ...options, secret: await readSecret(options) };
  // Loaded late, or every program that imports the package would pay for the links.
  const { LinkError } = await import("../../../ccp/udp/mod.ts");
  try {
    if (placement === undefined) return await (await import("./by_address.ts")).attachByAddress(options);
    if (placement.pmiFd === undefined) return await (await import("./by_address.ts")).joinByAddress(placement, options);
    const { connectPmi, joinPmiJob } = await import("./pmi_job.ts");
    return await joinPmiJob(connectPmi(placement.pmiFd), placement, options);
  } catch (error) {
    throw error instanceof LinkError ? new ParasError(error.kind, error.message) : error;
  }
}
