// A route is an address as a msghdr needs it: a sockaddr, a word with the length of the control data, and that data,
// which says from which of this host's addresses to send.
import { cString } from "../../platform/ffi.ts";
import {
  type Address,
  formatAddress,
  inZone,
  IP_BYTES,
  ipFromBytes,
  ipToBytes,
  IPV4_OFFSET,
  zoneOf,
} from "../address.ts";
import { bootFailed } from "../link_error.ts";
import { ROUTE_BYTES } from "../pulse/pulse_thread.ts";
import * as c from "./libc.ts";

/** struct sockaddr_in6, which is the larger, and sockaddr_in. The port is big-endian. */
export const SOCKADDR_BYTES = 28;
const SOCKADDR_PORT = 2;
const SOCKADDR_IPV4 = 4;
const SOCKADDR_IPV6 = 8;
const SOCKADDR_ZONE = 24;
const IPV4_BYTES = IP_BYTES - IPV4_OFFSET;

export const ROUTE_CONTROL_LENGTH = SOCKADDR_BYTES;
export const ROUTE_CONTROL = 32;

/** struct cmsghdr, and after it in_pktinfo or in6_pktinfo. */
const CMSG_LEVEL = 8;
const CMSG_TYPE = 12;
const CMSG_DATA = 16;
const PKTINFO_IPV4 = CMSG_DATA + 4;
const PKTINFO_BYTES = CMSG_DATA + 12;
const PKTINFO6_BYTES = CMSG_DATA + 20;

/** An IPv6 socket reaches an IPv4 address through its mapped form. */
export function encodeRoute(address: Address, family: number): Uint8Array<ArrayBuffer> {
  const { host, port, via } = address, isIpv6 = family === c.AF_INET6;
  const bytes = new Uint8Array(new ArrayBuffer(ROUTE_BYTES)), view = new DataView(bytes.buffer);
  const ipOf = (text: string): Uint8Array => ipToBytes(text).subarray(isIpv6 ? 0 : IPV4_OFFSET);
  bytes.set([family, 0, port >> 8, port & 0xff]);
  bytes.set(ipOf(host), isIpv6 ? SOCKADDR_IPV6 : SOCKADDR_IPV4);
  if (isIpv6) view.setUint32(SOCKADDR_ZONE, zoneNumber(address), true);
  if (via !== undefined) {
    bytes[ROUTE_CONTROL_LENGTH] = bytes[ROUTE_CONTROL] = isIpv6 ? PKTINFO6_BYTES : PKTINFO_BYTES;
    bytes[ROUTE_CONTROL + CMSG_LEVEL] = isIpv6 ? c.SOL_IPV6 : c.SOL_IP;
    bytes[ROUTE_CONTROL + CMSG_TYPE] = isIpv6 ? c.IPV6_PKTINFO : c.IP_PKTINFO;
    bytes.set(ipOf(via), ROUTE_CONTROL + (isIpv6 ? CMSG_DATA : PKTINFO_IPV4));
  }
  return bytes;
}

function zoneNumber(address: Address): number {
  const zone = zoneOf(address.host);
  if (zone === undefined) return 0;
  const number = /^\d+$/.test(zone) ? Number(zone) : c.loadLibc().if_nametoindex(cString(zone));
  if (number !== 0) return number;
  throw bootFailed(`Cannot use the address ${formatAddress(address)}: this host has no interface ${zone}`);
}

export function decodeSockaddr(bytes: Uint8Array): Address {
  const port = bytes[SOCKADDR_PORT] << 8 | bytes[SOCKADDR_PORT + 1];
  if (bytes[0] !== c.AF_INET6) return { host: ipv4At(bytes, SOCKADDR_IPV4), port };
  const zone = new DataView(bytes.buffer, bytes.byteOffset).getUint32(SOCKADDR_ZONE, true);
  return { host: inZone(ipFromBytes(bytes.subarray(SOCKADDR_IPV6)), zone === 0 ? undefined : `${zone}`), port };
}

/** The address that a datagram was sent to, if the control data that came with it says. */
export function decodeVia(control: Uint8Array): string | undefined {
  for (let at = 0; control[at] >= CMSG_DATA; at += (control[at] + 7) & ~7) {
    const level = control[at + CMSG_LEVEL], type = control[at + CMSG_TYPE];
    if (level === c.SOL_IP && type === c.IP_PKTINFO) return ipv4At(control, at + PKTINFO_IPV4);
    if (level === c.SOL_IPV6 && type === c.IPV6_PKTINFO) return ipFromBytes(control.subarray(at + CMSG_DATA));
  }
  return undefined;
}

function ipv4At(bytes: Uint8Array, at: number): string {
  return bytes.subarray(at, at + IPV4_BYTES).join(".");
}
