import { fileURLToPath } from "node:url";
import { assertEquals } from "@std/assert";

const SCRIPT = fileURLToPath(new URL("testing/faked_timers.ts", import.meta.url));

for (const way of ["mock", "globals"]) {
  for (const moment of ["before", "after"]) {
    Deno.test(`the clock runs with timers faked by ${way} ${moment} its import, and once they are reset`, async () => {
      const args = ["run", "-A", SCRIPT, way, moment];
      const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
        args,
        env: { NO_COLOR: "1" },
        signal: AbortSignal.timeout(60_000),
      }).output();
      const decoder = new TextDecoder();
      assertEquals([code, decoder.decode(stdout)], [0, "true\ntrue\n"], decoder.decode(stderr));
    });
  }
}
