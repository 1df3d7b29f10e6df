// What runs on Node.js: our own bundle, piscina and tinypool.
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { IS_BUNDLED, ROOT } from "../../runtime/launcher/layout.ts";
import type { Link } from "../../runtime/launcher/mod.ts";
import { outputOf } from "../driver/command.ts";
import type { Session } from "../driver/session.ts";
import { byCommand, type System } from "../driver/team.ts";

/** The first with node:ffi, which the fast paths need. */
const MAJOR_MIN = 26;
const POOL_MEMBER = "apps/bench/pools/member.js";

async function checkNode({ node, versions }: Session): Promise<void> {
  const version = /^v([\d.]+)/.exec((await outputOf({ words: [node, "--version"] })).text)?.[1];
  if (version === undefined || parseInt(version) < MAJOR_MIN) {
    const problem = version === undefined ? "does not run Node.js" : `is version ${version}`;
    throw new Error(`it needs Node.js ${MAJOR_MIN}, and ${JSON.stringify(node)} ${problem}; name one with --node`);
  }
  versions.node = version;
}

/** Resolves with the folder of our code as JavaScript, which in a checkout has to be made first. */
async function findBundle({ folder }: Session): Promise<string> {
  if (IS_BUNDLED) return fileURLToPath(ROOT);
  const bundle = join(folder, "bundle");
  await (await import("../../cli/compile/mod.ts")).bundleKernel(bundle);
  await Deno.writeTextFile(join(bundle, "package.json"), JSON.stringify({ type: "module" }));
  return bundle;
}

async function onNode(
  session: Session,
  name: string,
  script: string,
  args: (size: number) => string[],
): Promise<System> {
  await session.find(checkNode);
  const path = join(await session.find(findBundle), script);
  return { name, start: byCommand(({ size }) => ({ words: [session.node, path, ...args(size)] })) };
}

export function parasOnNode(session: Session, link: Link): Promise<System> {
  return onNode(session, `${link} on Node.js`, "apps/bench/paras/launcher.js", (size) => [link, String(size)]);
}

export function poolOnNode(session: Session): Promise<System> {
  return onNode(session, "pool on Node.js", POOL_MEMBER, () => []);
}

/** The package is looked for from the working directory, and then from our own. Node.js says where it is. */
export async function peerPool(session: Session, name: string): Promise<System> {
  await session.find(checkNode);
  const paths = JSON.stringify([Deno.cwd(), fileURLToPath(ROOT)]);
  const script = `require.resolve(${JSON.stringify(name)}, { paths: ${paths} })`;
  const { success, text } = await outputOf({ words: [session.node, "--print", script] });
  if (!success) throw new Error(`the npm package ${name} is not installed`);
  return onNode(session, name, POOL_MEMBER, () => [text.split(/\r?\n/)[0]]);
}
