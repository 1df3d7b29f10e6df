export type * from "./api.ts";
export { createPool } from "./pool.ts";
