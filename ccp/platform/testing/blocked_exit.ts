// Exits with code 3 while another thread is blocked in C, and a third is only starting.
import process from "node:process";
import { openLibc } from "../ffi.ts";

const { poll } = openLibc({ poll: { parameters: ["pointer", "u32", "i32"], result: "i32", nonblocking: true } });
await poll(null, 0, 0);
poll(null, 0, -1);
await poll(null, 0, 20);
poll(null, 0, -1);
poll(null, 0, -1);
process.exit(3);
