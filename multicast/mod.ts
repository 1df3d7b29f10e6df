export { Multicast } from "./multicast_server.ts";
export { type Collectives, listNodes, openCollectives, type Reduction } from "./collectives/mod.ts";
