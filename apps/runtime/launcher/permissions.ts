// What each link needs of Deno's sandbox, and what a node's process inherits.
import { fileURLToPath } from "node:url";
import { ParasError } from "../../../kernel/mod.ts";
import { ROOT } from "./layout.ts";
import type { Link } from "./options.ts";

type Descriptor = Deno.PermissionDescriptor;

const NAMES = ["read", "write", "net", "env", "sys", "run", "ffi", "import"] as const;
const LOOPBACK_HOST = "127.0.0.1";

/** Never prompts. A grant with exceptions does not count, as they could not be passed on. */
function isGranted(descriptor: Descriptor): boolean {
  const { state, partial } = Deno.permissions.querySync(descriptor);
  return state === "granted" && !partial;
}

export function checkPermissions(link: Link): void {
  const needs: Descriptor[] = Deno.build.standalone ? [] : [{ name: "read", path: fileURLToPath(ROOT) }];
  if (link === "shm" || link === "udp") needs.push({ name: "run", command: Deno.execPath() }, { name: "env" });
  if (link === "shm") needs.push({ name: "ffi" });
  if (link === "udp") needs.push({ name: "net", host: LOOPBACK_HOST });
  const missing = needs.filter((need) => Deno.permissions.querySync(need).state !== "granted");
  if (missing.length === 0) return;
  const flags = missing.map(({ name }) => `--allow-${name}`).join(" ");
  throw new ParasError("denied", `Cannot launch on the ${link} link: run with ${flags}`);
}

/**
 * Flags that give another Deno no more than this one has. Deno cannot list a grant for chosen paths or hosts, so of
 * those only the ones that a node is known to need are passed on.
 */
export function permissionFlags(program: string): string[] {
  const whole = NAMES.filter((name) => isGranted({ name }));
  if (whole.length === NAMES.length) return ["--allow-all"];
  const flags = whole.map((name) => `--allow-${name}`);
  if (!whole.includes("net") && isGranted({ name: "net", host: LOOPBACK_HOST })) {
    flags.push(`--allow-net=${LOOPBACK_HOST}`);
  }
  if (!whole.includes("read")) {
    const urls = program.startsWith("file:") ? [ROOT, program, new URL(".", program)] : [ROOT];
    const paths = [".", ...urls.map((url) => fileURLToPath(url))].filter((path) => isGranted({ name: "read", path }));
    if (paths.length > 0) flags.push(`--allow-read=${paths.map((path) => path.replaceAll(",", ",,")).join(",")}`);
  }
  return [...flags, "--no-prompt"];
}
