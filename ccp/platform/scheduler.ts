// What a thread can ask of Linux's scheduler.
import type { Cores } from "../../hal/mod.ts";
import { pointerTo, tryOpenLibc } from "./ffi.ts";

const SCHEDULER = {
  sched_yield: { parameters: [], result: "void" },
  sched_getcpu: { parameters: [], result: "i32" },
  sched_getaffinity: { parameters: ["i32", "u32", "pointer"], result: "i32" },
  sched_setaffinity: { parameters: ["i32", "u32", "pointer"], result: "i32" },
} as const;

const THIS_THREAD = 0;
/** Of a `cpu_set_t`, which has a bit for each of 1,024 cores. */
const CORE_SET_BYTES = 128;

/** Empty without FFI. */
export function schedulerCalls(): Pick<Cores, "yieldCore" | "changeCore"> {
  const libc = tryOpenLibc(SCHEDULER);
  if (libc === undefined) return {};
  const cores = new Uint8Array(new ArrayBuffer(CORE_SET_BYTES)), pointer = pointerTo(cores);
  return {
    yieldCore: libc.sched_yield,
    // The thread forbids its core and then allows it again, so nothing stays pinned and the OS picks the new one.
    changeCore(): void {
      const core = libc.sched_getcpu();
      if (core < 0 || libc.sched_getaffinity(THIS_THREAD, CORE_SET_BYTES, pointer) !== 0) return;
      const allowed = cores[core >> 3];
      cores[core >> 3] &= ~(1 << (core & 7));
      // This fails if there is no other core.
      if (libc.sched_setaffinity(THIS_THREAD, CORE_SET_BYTES, pointer) !== 0) return;
      cores[core >> 3] = allowed;
      libc.sched_setaffinity(THIS_THREAD, CORE_SET_BYTES, pointer);
    },
  };
}
