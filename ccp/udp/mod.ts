// The udp link: reliable, ordered packets between processes and hosts. See docs/wire-format.md.
export { type Address, formatAddress, isLoopback, parseAddress } from "./address.ts";
export { type Faults, parseFaults } from "./drivers/faults.ts";
export { LinkError } from "./link_error.ts";
export { openUdp } from "./open.ts";
export type { UdpHal, UdpOptions } from "./options.ts";

// The same protocol over a socket, clock and random source of the caller's, such as a simulator's.
export { bootUdp } from "./boot/boot.ts";
export { type DatagramSocket, type LinkHost, NOTHING, type Pulse } from "./host.ts";
export type { LinkOptions } from "./options.ts";
