import { start } from "../../cluster/testing/processes.ts";
import { allGone, LEAST_PERMISSIONS, printed, script } from "../testing/commands.ts";

for (const [how, permissions] of Object.entries({ "with FFI": ["-A"], "without FFI": LEAST_PERMISSIONS.udp })) {
  Deno.test(`${how}, a node in an endless loop dies with a launcher that is killed`, async () => {
    const launcher = start(script(permissions, "udp", "spin"));
    await printed(launcher, "spinning");
    launcher.kill("SIGKILL");
    await allGone(launcher);
  });
}
