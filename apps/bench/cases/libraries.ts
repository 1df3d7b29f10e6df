// What stands on messages, beside the libraries that a user would otherwise choose.
import type { TimedCase } from "../driver/case.ts";
import { comlink } from "../peers/workers.ts";
import { MICROSECONDS } from "./parts.ts";

export const LIBRARY_CASES: readonly TimedCase[] = [
  {
    id: "service",
    title: "Service call add(a, b)",
    ...MICROSECONDS,
    rivals: [{
      name: "Comlink",
      side: async () => ({ system: await comlink() }),
      limit: (link) => link === "udp" ? undefined : 0.1,
    }],
  },
];
