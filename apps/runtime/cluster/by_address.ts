// A boot with no launcher to carry messages: every node is told node 0's address, and holds the secret.
import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { attachMixed, openMixed } from "../../../ccp/mixed/mod.ts";
import { isGranted } from "../../../ccp/platform/mod.ts";
import { formatAddress, isLoopback, parseAddress, type UdpHal } from "../../../ccp/udp/mod.ts";
import { bootFailed } from "./errors.ts";
import { type ClusterOptions, linkOptions } from "./options.ts";
import type { Placement } from "./placement.ts";

const NO_SECRET = "there is no secret, so set PARAS_SECRET or give --secret-file (secretFile)";

export async function joinByAddress(placement: Placement, options: ClusterOptions): Promise<UdpHal> {
  const { nodeId, nodeCount, isOneHost } = placement;
  const { secret, join } = options;
  const refuse = (cause: string) => bootFailed(`Cannot boot as node ${nodeId} of ${nodeCount}: ${cause}`);
  const node0 = nodeId === 0 ? options.listen ?? join : join;
  if (node0 === undefined) throw refuse("give node 0's address with --join HOST:PORT (join)");
  const { host, port } = parseAddress(node0);
  if (port === 0) throw refuse(`node 0 needs a port that the others know, and ${node0} has none`);
  if (secret === undefined) throw refuse(NO_SECRET);

  let { listen } = options;
  if (listen === undefined && !isOneHost && await isOwnNameOnLoopback(host)) {
    listen = formatAddress({ host: "0.0.0.0", port: nodeId === 0 ? port : 0 });
  }
  return await openMixed({ ...linkOptions(options), nodeId, nodeCount, secret, listen, join });
}

/** Joins an open machine, which gives this node its id. */
export async function attachByAddress(options: ClusterOptions): Promise<UdpHal> {
  const { secret, join, listen } = options;
  if (secret === undefined) throw bootFailed(`Cannot join the machine at ${join}: ${NO_SECRET}`);
  return await attachMixed({ ...linkOptions(options), secret, join, listen });
}

/** Debian maps a host's own name to 127.0.1.1. A node that listened there would be out of the other hosts' reach. */
async function isOwnNameOnLoopback(host: string): Promise<boolean> {
  if (isIP(host) || /(^|\.)localhost\.?$/i.test(host) || !isGranted({ name: "net", host })) return false;
  // The link says what is wrong with a name that does not resolve.
  return await lookup(host, { family: 4 }).then(({ address }) => isLoopback(address), () => false);
}
