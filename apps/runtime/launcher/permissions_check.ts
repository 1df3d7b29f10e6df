import { assertEquals } from "@std/assert";
import { run } from "../cluster/testing/processes.ts";
import { LEAST_PERMISSIONS, LINKS, script } from "./testing/commands.ts";

for (const link of LINKS) {
  const least = LEAST_PERMISSIONS[link];

  Deno.test(`${link}: runs with ${least.join(" ")}, and its nodes gain no more`, async () => {
    const { stdout, stderr } = await run(script(least, link, "permissions", "id"));
    assertEquals(stdout + stderr, `[["prompt","prompt","${link === "shm" ? "granted" : "prompt"}"],1]\n`);
  });

  Deno.test(`${link}: missing permissions are named by their flags`, async () => {
    const { stdout, stderr } = await run(script([], link, "id"));
    const flags = least.map((flag) => flag.split("=")[0]).join(" ");
    assertEquals(stdout + stderr, `denied: Cannot launch on the ${link} link: run with ${flags}\n`);
  });
}

Deno.test("what is denied to the launcher is not granted to its processes", async () => {
  const { stdout, stderr } = await run(script(["-A", "--deny-write=/denied", "--deny-ffi"], "udp", "permissions"));
  assertEquals(stdout + stderr, '[["prompt","granted","prompt"]]\n');
});

for (const link of ["ring", "udp"]) {
  Deno.test(`${link}: permissions that are granted in part are enough`, async () => {
    const denials = ["--deny-ffi=/denied", "--deny-read=/denied", "--deny-env=SECRET", "--deny-sys=hostname"];
    for (const permissions of [["-A", ...denials], [...LEAST_PERMISSIONS.udp, "--allow-ffi=/elsewhere"]]) {
      const { stdout, stderr } = await run(script(permissions, link, "id", "id"));
      assertEquals(stdout + stderr, "[0,1]\n");
    }
  });
}
