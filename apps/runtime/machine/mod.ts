// Open machines, whose nodes come and go. See docs/machines.md.
export type * from "./api.ts";
export { attach } from "./attach.ts";
export { start } from "./machine.ts";
