export type { Collectives, Reduction } from "./api.ts";
export { openCollectives } from "./collectives.ts";
export { listNodes } from "./team.ts";
