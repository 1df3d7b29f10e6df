// Opens either end of an open machine on the links that have addresses.
import { attachMixed, startMixed } from "../../../ccp/mixed/mod.ts";
import { LinkError, openUdp, type UdpHal, type UdpOptions } from "../../../ccp/udp/mod.ts";
import { checkOptions, ParasError } from "../../../kernel/mod.ts";
import { type ClusterOptions, linkOptions } from "../cluster/options.ts";
import { readSecret } from "../cluster/secret.ts";

/** What it takes to join by the network. */
export interface Invitation {
  readonly join: string;
  readonly secret: string;
  readonly link: "udp" | "mixed";
  readonly encrypt?: boolean;
}

/** Node 0 gives its id and the capacity. A joiner may give a `member` number that node 0 has kept for it. */
export async function openByAddress(
  given: ClusterOptions & Pick<UdpOptions, "member" | "onListening">,
): Promise<UdpHal> {
  const { nodeId, nodeCount, join, listen, member, onListening } = given;
  const action = nodeId === 0 ? "start a machine" : "attach";
  checkOptions(action, given);
  const secret = await needSecret(action, given);
  const options = {
    ...linkOptions(given),
    isRank: false,
    nodeId,
    nodeCount,
    join,
    listen,
    member,
    onListening,
    secret,
  };
  try {
    if (given.link === "udp") return await openUdp({ ...options, open: true });
    return await (nodeId === 0 ? startMixed(options) : attachMixed(options));
  } catch (error) {
    throw error instanceof LinkError ? new ParasError(error.kind, error.message) : error;
  }
}

export async function needSecret(action: string, options: ClusterOptions): Promise<string> {
  const secret = await readSecret(options);
  if (secret) return secret;
  throw new ParasError("boot-failed", `Cannot ${action}: there is no secret, so set PARAS_SECRET or give secretFile`);
}
