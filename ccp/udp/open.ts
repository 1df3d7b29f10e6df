// The protocol on a real machine: picks addresses and a driver, and words what the OS refuses.
import { clearInterval, clearTimeout, setInterval, setTimeout } from "node:timers";
import { hostClock } from "../platform/clock.ts";
import {
  type Address,
  canonicalHost,
  formatAddress,
  ipFromBytes,
  ipToBytes,
  isIpv6,
  isLoopback,
  parseAddress,
} from "./address.ts";
import { bootUdp } from "./boot/boot.ts";
import { openDenoEndpoint } from "./drivers/deno_driver.ts";
import type { Driver, Endpoint } from "./drivers/driver.ts";
import type { LinkHost } from "./host.ts";
import { loadLibc } from "./drivers/libc.ts";
import { openLibcEndpoint } from "./drivers/libc_driver.ts";
import { bootFailed, LinkError } from "./link_error.ts";
import { type Settings, settle, type UdpHal, type UdpOptions } from "./options.ts";

const DELAY_MS_MAX = 2 ** 31 - 1;

const CAUSES: Record<string, string> = {
  EADDRINUSE: "the port is in use",
  EADDRNOTAVAIL: "this host has no such address",
  EAFNOSUPPORT: "this host does not support that kind of address",
  EACCES: "the OS does not allow this user that port",
  EMFILE: "this process has run out of file descriptors",
  ENFILE: "the system has run out of file descriptors",
};

/**
 * Opens this node's udp link. Resolves when the whole machine has joined; rejects with a `LinkError`,
 * or with a RangeError for an option that is malformed.
 */
export async function openUdp(options: UdpOptions): Promise<UdpHal> {
  const settings = settle(options);
  options.signal?.throwIfAborted();
  const driver = pickDriver(options.driver);
  const { listen, join } = await pickAddresses(options);
  const { address, socket, pulse } = await bind(driver, listen, settings);
  try {
    options.onListening?.(formatAddress(address));
  } catch (error) {
    await socket.close();
    throw error;
  }
  return await bootUdp({ ...options, join }, { socket, pulse, ...hostServices() });
}

function pickDriver(name: UdpOptions["driver"]): Driver {
  if (name === "deno") return openDenoEndpoint;
  if (name !== undefined && name !== "libc") {
    throw new RangeError(`Cannot use the udp driver ${JSON.stringify(name)}: expected "libc" or "deno"`);
  }
  const obstacle = obstacleToLibc();
  if (obstacle === undefined) return openLibcEndpoint;
  if (name === "libc") throw obstacle;
  return openDenoEndpoint;
}

function obstacleToLibc(): LinkError | undefined {
  const cannot = 'Cannot use the udp driver "libc"';
  if (Deno.build.os !== "linux") return bootFailed(`${cannot}: it needs Linux`);
  const { state, partial } = Deno.permissions.querySync({ name: "ffi" });
  if (state !== "granted" || partial) return new LinkError("denied", `${cannot}: run with --allow-ffi`);
  try {
    return void loadLibc();
  } catch (error) {
    return bootFailed(`${cannot}: ${causeOf(error)}`);
  }
}

async function pickAddresses({ nodeId, listen, join }: UdpOptions): Promise<{ listen: Address; join?: Address }> {
  if (nodeId === 0) return { listen: await resolve(listen ?? join ?? "127.0.0.1:0") };
  if (join === undefined) throw bootFailed(`Cannot join the machine as node ${nodeId}: no address for node 0 is given`);
  const given = listen === undefined ? undefined : await resolve(listen);
  const node0 = await resolve(join, given !== undefined && isIpv6(given.host));
  if (node0.port === 0) throw bootFailed(`Cannot join the machine at ${join}: node 0 cannot be on port 0`);
  const ipv6 = isIpv6(node0.host);
  if (given !== undefined && given.host !== "::" && isIpv6(given.host) !== ipv6) {
    throw bootFailed(`Cannot join the machine at ${join} from ${listen}: one is IPv4 and the other IPv6`);
  }
  // As a destination, "all interfaces" means this host.
  const local = isLoopback(node0.host) || node0.host === "0.0.0.0" || node0.host === "::";
  const host = local ? (ipv6 ? "::1" : "127.0.0.1") : (ipv6 ? "::" : "0.0.0.0");
  if (given === undefined) requireNet(host);
  return { listen: given ?? { host, port: 0 }, join: local && !isLoopback(node0.host) ? { ...node0, host } : node0 };
}

/** A name with addresses of both kinds gives IPv4 unless told otherwise, so that all nodes choose alike. */
async function resolve(text: string, preferIpv6 = false): Promise<Address> {
  const { host, port } = parseAddress(text);
  try {
    requireNet(host);
    const found = await lookUp(host);
    const numeric = found.find((address) => isIpv6(address) === preferIpv6) ?? found[0];
    requireNet(numeric);
    return { host: numeric, port };
  } catch (error) {
    throw error instanceof LinkError ? error : bootFailed(`Cannot resolve the address ${text}: ${causeOf(error)}`);
  }
}

/** A plain IPv4 address is the usual case, and is spared the megabyte that the resolver takes to load. */
async function lookUp(host: string): Promise<string[]> {
  if (ipFromBytes(ipToBytes(host)) === host && !isIpv6(host)) return [host];
  const { lookup } = await import("node:dns/promises");
  return (await lookup(host, { all: true })).map(({ address }) => canonicalHost(address));
}

/** Asked of both drivers alike, although FFI could get past it. Never prompts. */
function requireNet(host: string): void {
  if (Deno.permissions.querySync({ name: "net", host: isIpv6(host) ? `[${host}]` : host }).state === "granted") return;
  throw new LinkError("denied", `Cannot use the network at ${host}: run with --allow-net`);
}

async function bind(driver: Driver, listen: Address, settings: Settings): Promise<Endpoint> {
  try {
    return await driver(listen, settings);
  } catch (error) {
    throw bootFailed(`Cannot listen on ${formatAddress(listen)}: ${causeOf(error)}`);
  }
}

function causeOf(error: unknown): string {
  const { code = "", message } = error as Error & { code?: string };
  return CAUSES[code] ?? (/too many open files/i.test(message) ? CAUSES.EMFILE : message.split("\n")[0]);
}

function hostServices(): Omit<LinkHost, "socket" | "pulse"> {
  let hold: NodeJS.Timeout | undefined;
  return {
    clock: hostClock,
    random: (bytes) => void crypto.getRandomValues(bytes as Uint8Array<ArrayBuffer>),
    backgroundTimers: {
      after(delayMs, callback) {
        const timeout = setTimeout(callback, Math.min(Math.ceil(delayMs), DELAY_MS_MAX)).unref();
        return { cancel: () => clearTimeout(timeout) };
      },
    },
    keepAlive(on) {
      if (on) hold = setInterval(() => {}, DELAY_MS_MAX);
      else clearInterval(hold);
    },
  };
}
