// Picks an address of node 0 that the job's other hosts can reach.
import { BlockList, isIP } from "node:net";
import { networkInterfaces } from "node:os";
import { isLoopback } from "../../../ccp/udp/mod.ts";
import { requirePermission } from "./errors.ts";

/** So that a list fits in one PMI value. */
const ADDRESSES_MAX = 16;

/** This host's addresses with their prefix lengths, as in "10.0.0.5/24", IPv4 first. */
export function ownNetworks(): string[] {
  requirePermission({ name: "sys", kind: "networkInterfaces" }, "list this host's addresses");
  return Object.values(networkInterfaces()).flatMap((addresses) => addresses ?? [])
    .filter(({ address }) => !isLoopback(address) && !/^(fe80:|169\.254\.)/.test(address))
    .sort((a, b) => a.family.localeCompare(b.family))
    .flatMap(({ cidr }) => cidr ?? [])
    .slice(0, ADDRESSES_MAX);
}

/**
 * The address of `own` whose subnet holds the most other hosts, or the first on a tie, as in a routed network. One that
 * another host has too, as with a container bridge, leads nowhere. Loopback if all ranks have the same addresses.
 */
export function chooseAddress(own: readonly string[], ranks: readonly (readonly string[])[]): string | undefined {
  const hosts = new Map(ranks.map((networks) => [networks.join(), networks.map(addressOf).filter(isIP)]));
  hosts.delete(own.join());
  if (hosts.size === 0) return "127.0.0.1";
  const others = [...hosts.values()];
  const candidates = own.filter((network) => !others.some((addresses) => addresses.includes(addressOf(network))))
    .map((network) => ({ address: addressOf(network), neighbours: others.filter(hasAddressIn(network)).length }));
  return candidates.sort((a, b) => b.neighbours - a.neighbours)[0]?.address;
}

function hasAddressIn(network: string): (addresses: string[]) => boolean {
  const [base, prefixBits] = network.split("/");
  const subnet = new BlockList();
  subnet.addSubnet(base, Number(prefixBits), familyOf(base));
  return (addresses) => addresses.some((address) => subnet.check(address, familyOf(address)));
}

function addressOf(network: string): string {
  return network.split("/")[0];
}

function familyOf(address: string): "ipv4" | "ipv6" {
  return isIP(address) === 6 ? "ipv6" : "ipv4";
}
