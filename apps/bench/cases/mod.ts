// Every case, and the suites that they make up.
import type { Case } from "../driver/case.ts";
import { CONDITION_CASES } from "./conditions.ts";
import { HEAT } from "./heat.ts";
import { IDLE } from "./idle.ts";
import { LIBRARY_CASES } from "./libraries.ts";
import { MEMORY } from "./memory.ts";
import { SPEED_CASES } from "./speed.ts";

/** In the order of a report. */
export const CASES: readonly Case[] = [...SPEED_CASES, HEAT, ...LIBRARY_CASES, IDLE, ...CONDITION_CASES, MEMORY];

/** Each is a list as `--only` takes it. */
export const SUITES: Readonly<Record<string, string>> = {
  speed: "solver,solver-busy,solver-crowded,solver-ranks,round-trip:8B,rate,batch,dma:1MiB,barrier,allreduce," +
    "multicast,heat,idle,token",
  libraries: LIBRARY_CASES.map(({ id }) => id).join(),
  messages: "round-trip,sync-send,call,no-into,after-idle,dma",
  conditions: "idle,token,loss,ports,nodes,queued,waiting,ep,memory",
};
